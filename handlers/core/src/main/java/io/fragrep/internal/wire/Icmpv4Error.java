package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;

/** An ICMPv4 error message (RFC 792). Its header is laid out as that of an {@link Icmpv6Error}. */
final class Icmpv4Error {
    static final int DESTINATION_UNREACHABLE = 3;
    static final int FRAGMENTATION_NEEDED = 4;

    private static final int OVERHEAD = Ipv4Header.MIN_LENGTH + Icmpv6Error.HEADER_LENGTH;

    private Icmpv4Error() {}

    /** Applies RFC 1812 section 4.3.2.7. */
    static boolean mayAnswer(ByteBuf invoking) {
        int at = invoking.readerIndex();
        return Ipv4Header.isValid(invoking)
                && Ipv4Header.isFirst(invoking)
                && !isError(invoking)
                && isSingleHost(invoking, at + Ipv4Header.SOURCE)
                && isSingleHost(invoking, at + Ipv4Header.DESTINATION);
    }

    /** Returns a whole Fragmentation Needed of at most 576 octets. {@code word} is its second ICMP word. */
    static ByteBuf write(ByteBufAllocator allocator, int word, ByteBuf invoking, int from) {
        int quote = Math.min(invoking.readableBytes(), Ipv4Header.MIN_REASSEMBLY - OVERHEAD);
        ByteBuf out = allocator.buffer(OVERHEAD + quote);
        out.writeShort(0x4500).writeShort(OVERHEAD + quote).writeInt(Ipv4Header.DONT_FRAGMENT); // RFC 6864: no ID then.
        out.writeByte(Ipv6Header.DEFAULT_HOP_LIMIT).writeByte(IpProtocol.ICMPV4).writeShort(0);
        out.writeInt(from).writeInt(invoking.getInt(invoking.readerIndex() + Ipv4Header.SOURCE));
        out.writeByte(DESTINATION_UNREACHABLE).writeByte(FRAGMENTATION_NEEDED);
        out.writeShort(0).writeInt(word);
        out.writeBytes(invoking, invoking.readerIndex(), quote);
        int message = Ipv4Header.MIN_LENGTH;
        out.setShort(Ipv4Header.CHECKSUM, InternetChecksum.of(out, 0, message));
        return out.setShort(message + Icmpv6.CHECKSUM, InternetChecksum.of(out, message, out.writerIndex() - message));
    }

    private static boolean isError(ByteBuf packet) {
        if (Ipv4Header.protocol(packet) != IpProtocol.ICMPV4 || Ipv4Header.payloadLength(packet) < 1) {
            return false;
        }
        return switch (packet.getByte(Ipv4Header.payloadAt(packet))) {
            case DESTINATION_UNREACHABLE, 4, 5, 11, 12 ->
                true; // Source Quench, Redirect, Time Exceeded, Parameter Problem
            default -> false;
        };
    }

    /** Neither in "this network" nor loopback, and below the multicast and broadcast addresses (section 5.3.7). */
    private static boolean isSingleHost(ByteBuf packet, int addressAt) {
        int firstOctet = packet.getUnsignedByte(addressAt);
        return firstOctet != 0 && firstOctet != 127 && firstOctet < 224;
    }
}
