package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;

/**
 * Where the headers of an IPv6 packet stand (RFC 8200 section 4). All positions are indexes into the buffer. The walk
 * ends at the upper-layer header, or at the data of a fragment that is not the first.
 *
 * <pre>
 * | IPv6 | Hop-by-Hop | Destination | Routing | Fragment | Authentication | Destination | upper layer
 * |&lt;--------- per-fragment headers --------&gt;|
 * </pre>
 */
public final class HeaderChain {
    /** RFC 8200 section 4.1 has a use for six. */
    public static final int MAX_EXTENSION_HEADERS = 16;

    public static final int NO_ICMP = -1;

    /** How the walk ended. */
    public enum End {
        /** At the upper-layer header, which itself may be cut short. */
        UPPER_LAYER,
        /** At the data of a fragment that is not the first. */
        FRAGMENT_DATA,
        /** In an extension header that runs past the end of the packet. */
        TRUNCATED,
        /** After {@link #MAX_EXTENSION_HEADERS}. */
        TOO_LONG
    }

    private final ByteBuf packet;
    private final int start;
    private final int limit;
    private final End end;
    private int protocol;
    private int position;
    private int fragmentAt = -1;
    private int perFragmentEnd;
    private int perFragmentNextHeaderAt;
    private int finalDestinationAt;
    private boolean authenticated;

    private HeaderChain(ByteBuf packet, int length) {
        this.packet = packet;
        start = packet.readerIndex();
        limit = start + length;
        position = start + Ipv6Header.LENGTH;
        protocol = Ipv6Header.nextHeader(packet, start);
        perFragmentEnd = position;
        perFragmentNextHeaderAt = start + Ipv6Header.NEXT_HEADER;
        finalDestinationAt = start + Ipv6Header.DESTINATION;
        end = walk();
    }

    /** Walks a packet for which {@link Ipv6Header#isPresent} holds, leaving out any padding after its payload. */
    public static HeaderChain of(ByteBuf packet) {
        int payload = Ipv6Header.payloadLength(packet, packet.readerIndex());
        int readable = packet.readableBytes();
        return new HeaderChain(packet, payload == 0 ? readable : Math.min(readable, Ipv6Header.LENGTH + payload));
    }

    /** Walks a packet that fills its buffer, whatever its Payload Length says. */
    public static HeaderChain ofWholeBuffer(ByteBuf packet) {
        return new HeaderChain(packet, packet.readableBytes());
    }

    public End end() {
        return end;
    }

    /** The type of the header at which the walk ended. */
    public int protocol() {
        return protocol;
    }

    /** Where the walk ended. */
    public int upperLayerAt() {
        return position;
    }

    /** The octets from the end of the walk to the end of the packet. */
    public int upperLayerLength() {
        return limit - position;
    }

    /** Returns the upper-layer length that the packet claims, jumbogram or not; or -1 if that much is not there. */
    public int claimedUpperLayerLength() {
        long claimedEnd = start + JumboOption.packetLength(packet);
        return claimedEnd > packet.writerIndex() || claimedEnd < position ? -1 : (int) claimedEnd - position;
    }

    /** Tells whether this is a whole packet, and no fragment, of an upper-layer protocol. */
    public boolean carries(int upperLayer) {
        return reaches(upperLayer) && !isFragment();
    }

    /** Tells whether the walk ended at an upper-layer header of this type, in a whole packet or a first fragment. */
    public boolean reaches(int upperLayer) {
        return end == End.UPPER_LAYER && protocol == upperLayer;
    }

    /** Returns the Type of the ICMPv6 message that the walk reached, or {@link #NO_ICMP}. */
    public int icmpType() {
        return reaches(IpProtocol.ICMPV6) && position < limit ? packet.getUnsignedByte(position) : NO_ICMP;
    }

    /** Tells whether the chain names a Fragment header, which may be cut short. */
    public boolean isFragment() {
        return fragmentAt >= 0;
    }

    public int fragmentAt() {
        return fragmentAt;
    }

    /** Tells whether the Fragment header is all there. */
    public boolean hasFragmentHeader() {
        return isFragment() && limit - fragmentAt >= FragmentHeader.LENGTH;
    }

    /** Where the Fragment header stands, or would stand (RFC 8200 section 4.5). */
    public int perFragmentEnd() {
        return perFragmentEnd;
    }

    /** The Next Header field of the last per-fragment header. */
    public int perFragmentNextHeaderAt() {
        return perFragmentNextHeaderAt;
    }

    /** The address that the pseudo-header uses (RFC 8200 section 8.1). */
    public int finalDestinationAt() {
        return finalDestinationAt;
    }

    public Ipv6Address source() {
        return Ipv6Address.read(packet, start + Ipv6Header.SOURCE);
    }

    public Ipv6Address finalDestination() {
        return Ipv6Address.read(packet, finalDestinationAt);
    }

    /** Tells whether an Authentication header covers the packet. */
    public boolean isAuthenticated() {
        return authenticated;
    }

    /** Tells whether all headers are there, the upper layer's included, and end by an index (RFC 7112). */
    public boolean isCompleteBy(int index) {
        int room = Math.min(index, limit) - position;
        return end == End.UPPER_LAYER
                && shortestHeader(protocol) <= room
                && (protocol != IpProtocol.TCP || TcpHeader.length(packet, position) <= room);
    }

    /** Checksums the first {@code length} upper-layer octets with their pseudo-header. A right packet gives 0. */
    public int checksum(int length) {
        long pseudo =
                InternetChecksum.pseudoHeader(packet, start + Ipv6Header.SOURCE, finalDestinationAt, protocol, length);
        return InternetChecksum.finish(pseudo + InternetChecksum.sum(packet, position, length));
    }

    /**
     * Appends the per-fragment headers of a first fragment, with the Next Header and Payload Length of the original
     * packet (RFC 8200 section 4.5).
     *
     * @param dataLength the length of the whole fragmentable part
     */
    public ByteBuf writeOriginalHeaders(ByteBuf out, int dataLength) {
        int to = out.writerIndex();
        int length = fragmentAt - start;
        return out.writeBytes(packet, start, length)
                .setShort(to + Ipv6Header.PAYLOAD_LENGTH, length - Ipv6Header.LENGTH + dataLength)
                .setByte(to + perFragmentNextHeaderAt - start, packet.getByte(fragmentAt));
    }

    private End walk() {
        int nextHeaderAt = perFragmentNextHeaderAt;
        for (int count = 0; isExtension(); count++) {
            if (count == MAX_EXTENSION_HEADERS) {
                return End.TOO_LONG;
            }
            if (protocol == IpProtocol.FRAGMENT) {
                fragmentAt = position;
                perFragmentEnd = position;
                perFragmentNextHeaderAt = nextHeaderAt;
            }
            if (limit - position < 8 || limit - position < extensionLength()) {
                return End.TRUNCATED;
            }
            int length = extensionLength();
            note(length);
            boolean laterFragment =
                    position == fragmentAt && FragmentHeader.offsetBytes(FragmentHeader.read(packet, position)) != 0;
            nextHeaderAt = position;
            protocol = packet.getUnsignedByte(position);
            position += length;
            if (laterFragment) {
                return End.FRAGMENT_DATA;
            }
        }
        return End.UPPER_LAYER;
    }

    private boolean isExtension() {
        return switch (protocol) {
            case IpProtocol.HOP_BY_HOP, IpProtocol.ROUTING, IpProtocol.DESTINATION_OPTIONS, IpProtocol.AUTHENTICATION ->
                true;
            case IpProtocol.FRAGMENT -> !isFragment(); // A second one belongs to the packet inside.
            default -> false;
        };
    }

    private int extensionLength() {
        int field = packet.getUnsignedByte(position + 1);
        return switch (protocol) {
            case IpProtocol.FRAGMENT -> FragmentHeader.LENGTH;
            case IpProtocol.AUTHENTICATION -> (field + 2) * 4; // RFC 4302 section 2.2
            default -> (field + 1) * 8;
        };
    }

    private void note(int length) {
        authenticated |= protocol == IpProtocol.AUTHENTICATION;
        if (isFragment() || (protocol != IpProtocol.HOP_BY_HOP && protocol != IpProtocol.ROUTING)) {
            return;
        }
        perFragmentEnd = position + length;
        perFragmentNextHeaderAt = position;
        boolean segmentsLeft = protocol == IpProtocol.ROUTING && packet.getByte(position + 3) != 0;
        if (segmentsLeft && length >= 8 + Ipv6Address.LENGTH) {
            finalDestinationAt = switch (packet.getByte(position + 2)) {
                case 0, 2 -> position + length - Ipv6Address.LENGTH; // RFC 2460 and RFC 6275 list it last,
                case 4 -> position + 8; // and RFC 8754 first.
                default -> finalDestinationAt;
            };
        }
    }

    private static int shortestHeader(int protocol) {
        return switch (protocol) {
            case IpProtocol.NO_NEXT_HEADER -> 0;
            case IpProtocol.ICMPV6 -> Icmpv6.HEADER_LENGTH;
            case IpProtocol.UDP, IpProtocol.ESP -> 8;
            case IpProtocol.TCP, IpProtocol.IPV4 -> 20;
            case IpProtocol.IPV6 -> Ipv6Header.LENGTH;
            default -> 1;
        };
    }
}
