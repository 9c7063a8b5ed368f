package io.fragrep.cli;

import io.netty.buffer.ByteBuf;
import io.netty.util.NetUtil;
import java.nio.ByteBuffer;
import java.util.Arrays;

/** An IPv4 or IPv6 address, and how many of its leading bits count. The address stands at the start of the 128 bits. */
record Prefix(boolean isIpv6, long high, long low, int length) {
    /** Reads {@code 10.9.0.0/24} or {@code fd00::1}. Bits beyond the length are kept. */
    static Prefix parse(String text) {
        int slash = text.indexOf('/');
        String literal = slash < 0 ? text : text.substring(0, slash);
        byte[] address = literal.matches("[0-9a-fA-F:.]+") ? NetUtil.createByteArrayFromIpAddressString(literal) : null;
        if (address == null) {
            throw new IllegalArgumentException("not an address or a prefix, such as 10.9.0.2 or fd00:9::/64");
        }
        Prefix host = of(address);
        String length = slash < 0 ? Integer.toString(host.length) : text.substring(slash + 1);
        if (!length.matches("[0-9]{1,3}") || Integer.parseInt(length) > host.length) {
            throw new IllegalArgumentException("the prefix length of " + host + " must be from 0 to " + host.length);
        }
        return new Prefix(host.isIpv6, host.high, host.low, Integer.parseInt(length));
    }

    /** One host, from its 4 or 16 bytes. */
    static Prefix of(byte[] address) {
        ByteBuffer bits = ByteBuffer.wrap(Arrays.copyOf(address, 16));
        return new Prefix(address.length == 16, bits.getLong(), bits.getLong(), Byte.SIZE * address.length);
    }

    /** One host, from a packet's header. */
    static Prefix at(ByteBuf packet, int index, boolean isIpv6) {
        return isIpv6
                ? new Prefix(true, packet.getLong(index), packet.getLong(index + 8), 128)
                : new Prefix(false, (long) packet.getInt(index) << 32, 0, 32);
    }

    Prefix host() {
        return new Prefix(isIpv6, high, low, maxLength());
    }

    /** The prefix of this length that holds it. */
    Prefix cut(int bits) {
        return new Prefix(isIpv6, high & mask(bits), low & mask(bits - 64), bits);
    }

    boolean contains(Prefix other) {
        return other.length >= length && other.cut(length).equals(cut(length));
    }

    byte[] bytes() {
        return Arrays.copyOf(ByteBuffer.allocate(16).putLong(high).putLong(low).array(), maxLength() / Byte.SIZE);
    }

    @Override
    public String toString() {
        return NetUtil.bytesToIpAddress(bytes()) + (length == maxLength() ? "" : "/" + length);
    }

    private int maxLength() {
        return isIpv6 ? 128 : 32;
    }

    private static long mask(int bits) {
        return bits <= 0 ? 0 : bits >= 64 ? -1 : -1L << (64 - bits);
    }
}
