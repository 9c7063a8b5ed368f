package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;

/**
 * An ICMPv6 error message, RFC 4443 section 3.
 *
 * <pre>
 * 0 |     Type      |     Code      |           Checksum            |
 * 4 |                    Pointer, MTU or unused                     |
 * 8 |    as much of the invoking packet as fits in 1280 octets ...
 * </pre>
 *
 * @param parameter the second word
 */
public record Icmpv6Error(int type, int code, int parameter) {
    public static final int HEADER_LENGTH = 8;

    /** The octets before the quoted packet. */
    public static final int OVERHEAD = Ipv6Header.LENGTH + HEADER_LENGTH;

    public static final int MAX_QUOTE = Ipv6Header.MIN_MTU - OVERHEAD;

    public static final Icmpv6Error REASSEMBLY_TIME_EXCEEDED = new Icmpv6Error(Icmpv6.TIME_EXCEEDED, 1, 0);

    /** RFC 7112 section 5. */
    public static final Icmpv6Error INCOMPLETE_HEADER_CHAIN = new Icmpv6Error(Icmpv6.PARAMETER_PROBLEM, 3, 0);

    private static final int FIRST_INFORMATIONAL_TYPE = 128;
    private static final int REDIRECT = 137;

    public static Icmpv6Error erroneousField(int pointer) {
        return new Icmpv6Error(Icmpv6.PARAMETER_PROBLEM, 0, pointer);
    }

    public static Icmpv6Error unrecognizedOption(int pointer) {
        return new Icmpv6Error(Icmpv6.PARAMETER_PROBLEM, 2, pointer);
    }

    /**
     * Applies RFC 4443 section 2.4 (e). Its exception for unrecognized options to a multicast group covers only option
     * types that begin with the bits 10, which the Jumbo Payload option does not.
     */
    public boolean mayAnswer(ByteBuf invoking) {
        HeaderChain chain = HeaderChain.of(invoking);
        int invokingType = chain.icmpType();
        if (invokingType != HeaderChain.NO_ICMP
                && (invokingType < FIRST_INFORMATIONAL_TYPE || invokingType == REDIRECT)) {
            return false;
        }
        return chain.source().isSingleNode()
                && (type == Icmpv6.PACKET_TOO_BIG
                        || IpPacket.destination(invoking).isSingleNode());
    }

    /** Returns the whole error packet, as from the invoking packet's destination (RFC 4443 section 2.2). */
    public ByteBuf write(ByteBufAllocator allocator, ByteBuf invoking) {
        Ipv6Address destination = IpPacket.destination(invoking);
        return write(allocator, invoking, destination.isSingleNode() ? destination : IpPacket.source(invoking));
    }

    public ByteBuf write(ByteBufAllocator allocator, ByteBuf invoking, Ipv6Address from) {
        int quote = Math.min(invoking.readableBytes(), MAX_QUOTE);
        ByteBuf out = allocator.buffer(OVERHEAD + quote);
        Ipv6Header.writeStart(out, 0, IpProtocol.ICMPV6);
        from.write(out);
        IpPacket.source(invoking).write(out);
        out.writeByte(type).writeByte(code).writeShort(0).writeInt(parameter);
        return Icmpv6.seal(out.writeBytes(invoking, invoking.readerIndex(), quote));
    }
}
