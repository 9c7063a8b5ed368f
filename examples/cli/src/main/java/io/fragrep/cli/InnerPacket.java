package io.fragrep.cli;

import io.netty.buffer.ByteBuf;
import org.jspecify.annotations.Nullable;

/** Reads what the tunnel needs of an IPv4 or IPv6 packet, which may be any bytes. */
final class InnerPacket {
    private static final int IPV4_HEADER = 20;
    private static final int IPV6_HEADER = 40;
    private static final int TCP = 6;
    private static final int UDP = 17;

    private InnerPacket() {}

    static @Nullable Prefix source(ByteBuf packet) {
        return address(packet, 12, 8);
    }

    static @Nullable Prefix destination(ByteBuf packet) {
        return address(packet, 16, 24);
    }

    /** A hash of addresses, protocol and ports. The pieces of a fragmented packet share one, as only the first has ports. */
    static int flowHash(ByteBuf packet, long salt) {
        int at = packet.readerIndex();
        long hash = salt;
        int protocol = 0;
        int ports = 0;
        if (version(packet) == 6) {
            for (int offset = 8; offset < IPV6_HEADER; offset += Long.BYTES) {
                hash = mix(hash, packet.getLong(at + offset));
            }
            protocol = packet.getUnsignedByte(at + 6);
            ports = IPV6_HEADER;
        } else if (version(packet) == 4) {
            hash = mix(hash, packet.getLong(at + 12));
            protocol = packet.getUnsignedByte(at + 9);
            ports = (packet.getShort(at + 6) & 0x3FFF) == 0 ? 4 * (packet.getByte(at) & 15) : 0;
        }
        boolean hasPorts = (protocol == TCP || protocol == UDP) && ports > 0 && packet.isReadable(ports + 4);
        return (int) mix(hash, (long) protocol << 32 | (hasPorts ? packet.getUnsignedInt(at + ports) : 0));
    }

    private static @Nullable Prefix address(ByteBuf packet, int inIpv4, int inIpv6) {
        int version = version(packet);
        return version == 0
                ? null
                : Prefix.at(packet, packet.readerIndex() + (version == 6 ? inIpv6 : inIpv4), version == 6);
    }

    /** Returns 0 unless a whole fixed header is there. */
    private static int version(ByteBuf packet) {
        int version = packet.isReadable(IPV4_HEADER) ? packet.getUnsignedByte(packet.readerIndex()) >> 4 : 0;
        return version == 4 || (version == 6 && packet.isReadable(IPV6_HEADER)) ? version : 0;
    }

    private static long mix(long hash, long value) {
        long product = (hash ^ value) * 0x9E37_79B9_7F4A_7C15L;
        product = (product ^ product >>> 32) * 0xD6E8_FEB8_6659_FD93L;
        return product ^ product >>> 32;
    }
}
