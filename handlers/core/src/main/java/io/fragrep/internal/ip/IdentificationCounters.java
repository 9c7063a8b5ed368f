package io.fragrep.internal.ip;

import java.security.SecureRandom;
import java.util.Map;

/**
 * A counter for each pair of addresses, from a random start (RFC 7739 section 5.1). What one peer sees says nothing of
 * another's, so a report forged from off the path has 32 bits to guess.
 */
public final class IdentificationCounters {
    private static final int MAX_PAIRS = 4096;
    private static final SecureRandom RANDOM = new SecureRandom();

    private final Map<AddressPair, Integer> last = new RecentMap<>(MAX_PAIRS);

    public int next(AddressPair addresses) {
        return last.compute(addresses, (pair, previous) -> previous == null ? RANDOM.nextInt() : previous + 1);
    }
}
