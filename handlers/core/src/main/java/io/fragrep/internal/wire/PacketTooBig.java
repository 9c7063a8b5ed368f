package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.Unpooled;
import java.net.Inet4Address;
import java.net.Inet6Address;
import java.net.InetAddress;
import org.jspecify.annotations.Nullable;

/**
 * A Packet Too Big message (RFC 4443 section 3.2, RFC 1191 section 4) with the codes of draft section 6.
 *
 * <pre>
 * ICMPv6  |       2       |     code      |           Checksum            |
 *         |                              MTU                              |
 *
 * ICMPv4  |       3       |       4       |           Checksum            |
 *         |     code      |       0       |         Next-Hop MTU          |
 * </pre>
 *
 * @param code {@link #HARD}, which an unknown code reads as too, {@link #SOFT_LOST} or {@link #SOFT_FORWARDED}
 * @param quote the start of the invoking packet, as a slice of the message
 * @param intact whether the checksums are right, and the quote begins with an IP header of the same version
 */
public record PacketTooBig(int code, int mtu, ByteBuf quote, boolean intact) {
    public static final int HARD = 0;
    public static final int SOFT_LOST = 1;
    public static final int SOFT_FORWARDED = 2;

    private static final int PARAMETER = 4;
    private static final PacketTooBig CUT_SHORT = new PacketTooBig(HARD, 0, Unpooled.EMPTY_BUFFER, false);

    /** Returns null if the buffer is no IP packet with such a message. */
    public static @Nullable PacketTooBig read(ByteBuf packet) {
        if (Ipv6Header.isPresent(packet)) {
            return readIpv6(packet);
        }
        return Ipv4Header.isPresent(packet) ? readIpv4(packet) : null;
    }

    /** Applies the no-reply rules to an IPv6 or IPv4 packet. */
    public static boolean mayAnswer(ByteBuf invoking) {
        return Ipv6Header.isPresent(invoking)
                ? new Icmpv6Error(Icmpv6.PACKET_TOO_BIG, HARD, 0).mayAnswer(invoking)
                : Icmpv4Error.mayAnswer(invoking);
    }

    /**
     * Returns a whole IP packet to the source of {@code invoking}, in its IP version.
     *
     * @param from its source; if null or of the other version, the invoking packet's destination
     */
    public static ByteBuf write(
            ByteBufAllocator allocator, int code, int mtu, ByteBuf invoking, @Nullable InetAddress from) {
        if (Ipv6Header.isPresent(invoking)) {
            Icmpv6Error error = new Icmpv6Error(Icmpv6.PACKET_TOO_BIG, code, mtu);
            return from instanceof Inet6Address
                    ? error.write(allocator, invoking, Ipv6Address.of(from))
                    : error.write(allocator, invoking);
        }
        int source = from instanceof Inet4Address
                ? Unpooled.wrappedBuffer(from.getAddress()).getInt(0)
                : invoking.getInt(invoking.readerIndex() + Ipv4Header.DESTINATION);
        int word = code << 24 | Math.min(mtu, Ipv4Header.MAX_PACKET);
        return Icmpv4Error.write(allocator, word, invoking, source);
    }

    public boolean isSoft() {
        return code != HARD;
    }

    private static @Nullable PacketTooBig readIpv6(ByteBuf packet) {
        HeaderChain chain = HeaderChain.of(packet);
        int at = chain.upperLayerAt();
        if (chain.isFragment() || chain.icmpType() != Icmpv6.PACKET_TOO_BIG) {
            return null;
        }
        int length = chain.claimedUpperLayerLength();
        if (length < Icmpv6Error.HEADER_LENGTH) {
            return CUT_SHORT;
        }
        ByteBuf quote = quote(packet, at, length);
        return new PacketTooBig(
                known(packet.getUnsignedByte(at + Icmpv6.CODE)),
                (int) Math.min(Integer.MAX_VALUE, packet.getUnsignedInt(at + PARAMETER)),
                quote,
                Ipv6Header.isPresent(quote) && chain.checksum(length) == 0);
    }

    private static @Nullable PacketTooBig readIpv4(ByteBuf packet) {
        int at = Ipv4Header.payloadAt(packet);
        int length = Ipv4Header.payloadLength(packet);
        if (Ipv4Header.protocol(packet) != IpProtocol.ICMPV4
                || Ipv4Header.isFragment(packet)
                || length < 2
                || packet.getByte(at) != Icmpv4Error.DESTINATION_UNREACHABLE
                || packet.getByte(at + Icmpv6.CODE) != Icmpv4Error.FRAGMENTATION_NEEDED) {
            return null;
        }
        if (length < Icmpv6Error.HEADER_LENGTH) {
            return CUT_SHORT;
        }
        // The draft does not say which octet of "unused" holds the code. A length of RFC 4884 in the second is over 2.
        int first = packet.getUnsignedByte(at + PARAMETER);
        ByteBuf quote = quote(packet, at, length);
        return new PacketTooBig(
                known(first != 0 ? first : packet.getUnsignedByte(at + PARAMETER + 1)),
                packet.getUnsignedShort(at + PARAMETER + 2),
                quote,
                Ipv4Header.isValid(packet)
                        && Ipv4Header.isPresent(quote)
                        && InternetChecksum.of(packet, at, length) == 0);
    }

    private static ByteBuf quote(ByteBuf packet, int message, int length) {
        return packet.slice(message + Icmpv6Error.HEADER_LENGTH, length - Icmpv6Error.HEADER_LENGTH);
    }

    private static int known(int code) {
        return code == SOFT_LOST || code == SOFT_FORWARDED ? code : HARD;
    }
}
