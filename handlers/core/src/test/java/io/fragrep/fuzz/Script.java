package io.fragrep.fuzz;

import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** A fuzzer's input, read as a series of choices. Any bytes are a script, and past its end each choice is the first. */
final class Script {
    /** Values that sit on an edge of some length or offset. */
    private static final int[] EDGES = {
        0, 1, 7, 8, 12, 24, 40, 48, 68, 127, 128, 576, 1232, 1279, 1280, 1281, 1500, 9000, 62_720, 62_721, 65_527,
        65_528, 65_535
    };

    private final byte[] input;
    private int position;

    Script(byte[] input) {
        this.input = input;
    }

    /** The scripts that the fuzzer starts from. An ordinary build runs just these, and the findings that were kept. */
    static Stream<byte[]> seeds() {
        return IntStream.range(0, 200).mapToObj(seed -> {
            byte[] script = new byte[40 + 2 * seed];
            new Random(seed * 0x9E37_79B9_7F4A_7C15L).nextBytes(script);
            return script;
        });
    }

    boolean hasMore() {
        return position < input.length;
    }

    int octet() {
        return hasMore() ? input[position++] & 0xFF : 0;
    }

    int below(int bound) {
        return (bound > 256 ? octet() << 8 | octet() : octet()) % bound;
    }

    boolean flag() {
        return below(2) == 1;
    }

    boolean rarely() {
        return below(8) == 7;
    }

    int oneOf(int... values) {
        return values[below(values.length)];
    }

    /** Picks from the end of a list, so that a small number means a recent element. */
    <T> T recent(List<T> list) {
        return list.get(list.size() - 1 - below(Math.min(list.size(), 256)));
    }

    /** Returns 16 bits. */
    int length() {
        return flag() ? below(65_536) : oneOf(EDGES);
    }

    /** Returns a distance between two Identifications: mostly a short one, and sometimes half way round. */
    int distance() {
        int near = below(16) - 4;
        return rarely() ? near + oneOf(256, 16_384, 65_536, 1 << 30, -(1 << 30), Integer.MIN_VALUE) : near;
    }

    /** Returns an amount of credit, or a message's length: any 32 bits, and often an edge. */
    int amount() {
        return switch (below(4)) {
            case 0 -> oneOf(Integer.MAX_VALUE, 0, 1, 4096, 125_440, 188_160, 188_161, 1 << 30);
            case 1, 2 -> length();
            default -> below(65_536) << (rarely() ? 16 : 15) | below(65_536);
        };
    }

    /** Returns any 32 bits, and often an edge. */
    int word() {
        return flag()
                ? below(65_536) << 16 | below(65_536)
                : oneOf(0, 1, -1, 1 << 19, (1 << 20) - 1, 1 << 20, Integer.MAX_VALUE, Integer.MIN_VALUE);
    }

    int millis() {
        return rarely() ? oneOf(1000, 3000, 10_000, 60_000, 130_000) : oneOf(0, 1, 2, 10, 25, 50, 100, 300);
    }

    byte[] bytes(int length) {
        byte[] bytes = new byte[length];
        for (int i = 0; i < length; i++) {
            bytes[i] = (byte) octet();
        }
        return bytes;
    }

    byte[] bitmap() {
        byte[] bitmap = new byte[16];
        Arrays.fill(bitmap, (byte) oneOf(0, 0xFF));
        bitmap[rarely() ? below(16) : 0] ^= (byte) (flag() ? octet() : 0);
        return bitmap;
    }

    /** Returns a copy with one change, mostly in the headers. Changes are relative, since some fields are random. */
    byte[] damage(byte[] packet) {
        int at = flag() ? below(128) : oneOf(0, 1, 3, 4, 6, 40, 41, 42, 43, 44, 47, 48, 49, 50, 59, 60, 64, 66);
        byte[] copy = Arrays.copyOf(packet, Math.max(packet.length, at + 2));
        switch (below(6)) {
            case 0 -> copy[at] ^= (byte) octet();
            case 1 -> copy[at] += (byte) (below(17) - 8);
            case 2 -> copy[at] = (byte) oneOf(0, 1, 2, 4, 6, 17, 41, 43, 44, 51, 58, 59, 60, 194, 200, 201, 253, 255);
            case 3 -> {
                int value = length();
                copy[at] = (byte) (value >> 8);
                copy[at + 1] = (byte) value;
            }
            case 4 -> copy = Arrays.copyOf(packet, at);
            default -> copy = Arrays.copyOf(packet, Math.max(0, packet.length + below(33) - 16));
        }
        return copy;
    }
}
