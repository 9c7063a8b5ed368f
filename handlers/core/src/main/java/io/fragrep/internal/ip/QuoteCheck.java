package io.fragrep.internal.ip;

import static java.util.concurrent.TimeUnit.MINUTES;

import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.HeaderChain;
import io.fragrep.internal.wire.IntegrityTrailer;
import io.fragrep.internal.wire.IpPacket;
import io.fragrep.internal.wire.Ipv4Header;
import io.fragrep.internal.wire.Ipv6Address;
import io.fragrep.internal.wire.Ipv6Header;
import io.netty.buffer.ByteBuf;
import java.util.Map;

/**
 * Tells whether the packet that an ICMP error quotes was really sent (RFC 8201 section 4).
 *
 * <p>It compares what routers and fragmentation leave alone, and every router quotes: the addresses, the protocol, and
 * the first eight octets of the upper layer. Those hold the ports, and TCP's sequence number or UDP's checksum, which
 * a sender off the path would have to guess.
 */
public final class QuoteCheck {
    public static final int NOT_SENT = -1;
    public static final int MAX_PACKETS = 4096;

    /** Longer than a reassembly timeout, after which an error may still come. */
    private static final long LIFETIME = MINUTES.toNanos(2);

    private static final int UPPER_LAYER_OCTETS = 8;

    /** What an encoder adds to a packet that it sends as one fragment. */
    public static final int FRAGMENT_GROWTH = FragmentHeader.LENGTH + IntegrityTrailer.LENGTH;

    private record Written(int size, long at) {}

    private final Map<Long, Written> packets = new RecentMap<>(MAX_PACKETS);

    /** Remembers an IPv6 or IPv4 packet, unless it is too small for any path to refuse. */
    public void sent(ByteBuf packet, long now) {
        if (packet.readableBytes()
                > (Ipv6Header.isPresent(packet) ? Ipv6Header.MIN_MTU - FRAGMENT_GROWTH : Ipv4Header.MIN_MTU)) {
            // Packets of some protocols, such as GRE, all begin alike. An error may be about the largest.
            long fingerprint = fingerprint(packet);
            packets.put(fingerprint, new Written(Math.max(packet.readableBytes(), sizeOf(fingerprint, now)), now));
        }
    }

    /** Returns the size of the packet of which this is the start, or the first fragment; or {@link #NOT_SENT}. */
    public int sizeOf(ByteBuf quote, long now) {
        return sizeOf(fingerprint(quote), now);
    }

    private int sizeOf(long fingerprint, long now) {
        Written packet = packets.get(fingerprint);
        return packet == null || now - packet.at() >= LIFETIME ? NOT_SENT : packet.size();
    }

    /** A tunnel packet's own headers are all easy to guess. */
    private static long fingerprint(ByteBuf packet) {
        ByteBuf inner = IpPacket.encapsulated(packet);
        return mixHeaders(inner == null ? 0 : mixHeaders(0, inner), packet);
    }

    private static long mixHeaders(long hash, ByteBuf packet) {
        int at = packet.readerIndex();
        if (!Ipv6Header.isPresent(packet)) {
            long header = mix(hash, packet, at + Ipv4Header.SOURCE, 8);
            header = mix(header, packet, at + Ipv4Header.IDENTIFICATION, 2);
            header = mix(header, Ipv4Header.protocol(packet));
            int octets = Math.min(UPPER_LAYER_OCTETS, Ipv4Header.payloadLength(packet));
            return mix(header, packet, Ipv4Header.payloadAt(packet), octets);
        }
        HeaderChain chain = HeaderChain.of(packet);
        long header = mix(hash, packet, at + Ipv6Header.SOURCE, Ipv6Address.LENGTH);
        header = mix(header, packet, chain.finalDestinationAt(), Ipv6Address.LENGTH);
        header = mix(header, chain.protocol());
        // Data from the middle of a packet must not pass for its start.
        header = mix(header, chain.end() == HeaderChain.End.UPPER_LAYER ? 0 : 1);
        return mix(header, packet, chain.upperLayerAt(), Math.min(UPPER_LAYER_OCTETS, chain.upperLayerLength()));
    }

    private static long mix(long hash, ByteBuf packet, int at, int length) {
        long result = hash;
        for (int i = 0; i + 2 <= length; i += 2) {
            result = mix(result, packet.getUnsignedShort(at + i));
        }
        return result;
    }

    private static long mix(long hash, int value) {
        long product = (hash + value + 1) * 0x9E37_79B9_7F4A_7C15L; // 2^64 over the golden ratio
        return product ^ product >>> 29;
    }
}
