package io.fragrep.testkit;

import static java.util.Objects.requireNonNull;

import java.net.InetSocketAddress;
import java.time.Duration;

/** Checks of the arguments that users pass. */
final class Checks {
    /** Leaves room to add several times together in a {@code long} of nanoseconds. */
    private static final Duration LONGEST = Duration.ofDays(3650);

    private Checks() {}

    static double fraction(String name, double value) {
        if (!(value >= 0 && value <= 1)) {
            throw new IllegalArgumentException(name + ": " + value + " (expected: a fraction from 0 to 1)");
        }
        return value;
    }

    static long bytes(String name, long value) {
        if (value < 0) {
            throw new IllegalArgumentException(name + ": " + value + " (expected: bytes, or 0)");
        }
        return value;
    }

    static InetSocketAddress resolved(InetSocketAddress address) {
        if (requireNonNull(address, "address").isUnresolved()) {
            throw new IllegalArgumentException("address: " + address + " (expected: a resolved address)");
        }
        return address;
    }

    static long nanos(String name, Duration value) {
        if (requireNonNull(value, name).isNegative() || value.compareTo(LONGEST) > 0) {
            throw new IllegalArgumentException(name + ": " + value + " (expected: from zero to ten years)");
        }
        return value.toNanos();
    }
}
