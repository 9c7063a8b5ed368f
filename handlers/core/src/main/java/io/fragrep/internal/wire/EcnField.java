package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;

/** The ECN field: the low two bits of IPv6's Traffic Class, or of IPv4's second octet (RFC 3168 section 5). */
public final class EcnField {
    public static final int NOT_ECT = 0;
    public static final int CE = 3;

    private EcnField() {}

    /** Returns the codepoint of a packet. What is no IP packet is not ECN-capable. */
    public static int read(ByteBuf packet) {
        return IpPacket.isPresent(packet) ? packet.getByte(packet.readerIndex() + 1) >> shift(packet) & 3 : NOT_ECT;
    }

    /** Sets the codepoint of an IP packet, and with it IPv4's checksum. */
    public static void write(ByteBuf packet, int codepoint) {
        int at = packet.readerIndex();
        int before = packet.getUnsignedShort(at);
        int after = (before & ~(CE << shift(packet))) | codepoint << shift(packet);
        packet.setShort(at, after);
        if (!Ipv6Header.isPresent(packet)) {
            int checksum = packet.getUnsignedShort(at + Ipv4Header.CHECKSUM);
            packet.setShort(at + Ipv4Header.CHECKSUM, InternetChecksum.update(checksum, before, after));
        }
    }

    private static int shift(ByteBuf packet) {
        return Ipv6Header.isPresent(packet) ? 4 : 0;
    }
}
