package io.fragrep;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.zip.CRC32C;

/** Makes the codec's datagrams from the description of its wire format alone, as another implementation would. */
@SuppressWarnings("ByteBufferBackingArray") // Every buffer here comes from allocate.
final class Forger {
    private final long source;
    private final long destination;

    Forger(long source, long destination) {
        this.source = source;
        this.destination = destination;
    }

    /** The other end of the flow that this datagram belongs to. */
    static Forger answering(byte[] datagram) {
        return new Forger(
                ByteBuffer.wrap(datagram).getLong(32), ByteBuffer.wrap(datagram).getLong(16));
    }

    /** The end that sent this datagram. */
    static Forger sending(byte[] datagram) {
        return new Forger(
                ByteBuffer.wrap(datagram).getLong(16), ByteBuffer.wrap(datagram).getLong(32));
    }

    static int identification(byte[] fragment) {
        return ByteBuffer.wrap(fragment).getInt(44);
    }

    byte[] fragment(int id, int ordinal, int offset, boolean more, byte[] data) {
        return packet(44, 8 + data.length)
                .put((byte) 253)
                .put((byte) (ordinal << 1 | 1))
                .putShort((short) (offset | (more ? 1 : 0)))
                .putInt(id)
                .put(data)
                .array();
    }

    List<byte[]> fragments(int id, byte[] body, int stride) {
        List<byte[]> fragments = new ArrayList<>();
        for (int offset = 0; offset < body.length; offset += stride) {
            int end = Math.min(body.length, offset + stride);
            fragments.add(
                    fragment(id, offset / stride, offset, end < body.length, Arrays.copyOfRange(body, offset, end)));
        }
        return fragments;
    }

    byte[] parity(List<byte[]> fragments) {
        byte[] body = Arrays.copyOf(Arrays.copyOfRange(fragments.get(0), 44, 48), fragments.get(0).length - 44);
        for (byte[] fragment : fragments) {
            for (int i = 48; i < fragment.length; i++) {
                body[i - 44] ^= fragment[i];
            }
        }
        return icmp(201, 2, body);
    }

    /** Version 2's row for a group of so many packets, which have these fragments. */
    byte[] row(List<byte[]> fragments, int packets, int row) {
        int longest = fragments.stream()
                .mapToInt(fragment -> fragment.length - 48)
                .max()
                .orElseThrow();
        byte[] sum = new byte[(longest + 7) & -8];
        for (int piece = 0; piece < fragments.size(); piece++) {
            int weight = 0;
            while (times(weight, (128 + row) ^ piece) != (128 ^ piece)) {
                weight++;
            }
            for (int i = 48; i < fragments.get(piece).length; i++) {
                sum[i - 48] ^= (byte) times(weight, fragments.get(piece)[i] & 0xFF);
            }
        }
        return row(identification(fragments.get(0)), packets, fragments.size() / packets, row, sum);
    }

    byte[] row(int firstId, int packets, int fragments, int row, byte[] data) {
        byte[] datagram = packet(254, 8 + data.length)
                .putInt(firstId)
                .put(new byte[] {(byte) packets, (byte) fragments, (byte) row, -1})
                .put(data)
                .array();
        for (int i = 40; i < 47; i++) {
            datagram[47] -= datagram[i];
        }
        return datagram;
    }

    /** The first 1184 bytes of a packet that claims to be this long. */
    byte[] unfinished(int id, int claimedLength) {
        return fragment(
                id,
                0,
                0,
                true,
                ByteBuffer.allocate(1184).putInt(1 << 24 | claimedLength).array());
    }

    /** A message header, with a right CRC, and then {@code rest}: any extensions of the header, and the data. */
    byte[] body(int id, int floor, int flags, byte[] rest) {
        int first = 1 << 24 | flags << 16 | (12 + rest.length);
        CRC32C crc = new CRC32C();
        crc.update(ByteBuffer.allocate(28)
                .putLong(source)
                .putLong(destination)
                .putInt(id)
                .putInt(first)
                .putInt(floor)
                .array());
        crc.update(rest);
        return ByteBuffer.allocate(12 + rest.length)
                .putInt(first)
                .putInt((int) crc.getValue())
                .putInt(floor)
                .put(rest)
                .array();
    }

    byte[] message(int id, int floor, byte[] payload) {
        return fragment(id, 0, 0, false, body(id, floor, 0, payload));
    }

    /** The last packet, of one byte, of a parcel of so many. It passes its CRC, but completes no message. */
    byte[] endOfParcel(int id, int floor, int packets) {
        byte[] rest = ByteBuffer.allocate(9)
                .putInt((packets - 1) * 62_720 + 1)
                .putShort((short) (packets - 1))
                .putShort((short) packets)
                .array();
        return fragment(id, 0, 0, false, body(id, floor, 1, rest));
    }

    /** A FRAGREP of one pair, whose bitmap is this byte sixteen times. */
    byte[] report(int id, int bitmapByte) {
        byte[] pair = new byte[20];
        Arrays.fill(pair, (byte) bitmapByte);
        return icmp(200, 0, ByteBuffer.wrap(pair).putInt(id).array());
    }

    byte[] icmp(int type, int code, byte[] body) {
        ByteBuffer packet = packet(58, 4 + body.length)
                .put((byte) type)
                .put((byte) code)
                .putShort((short) 0)
                .put(body);
        int sum = 58 + 4 + body.length;
        for (int i = 8; i < packet.capacity(); i++) {
            sum += (packet.get(i) & 0xFF) << (i % 2 == 0 ? 8 : 0);
            sum = (sum & 0xFFFF) + (sum >>> 16);
        }
        return packet.putShort(42, (short) ~sum).array();
    }

    private static int times(int a, int b) {
        return b == 0 ? 0 : (b % 2 * a) ^ times(a < 128 ? 2 * a : (2 * a) ^ 0x11D, b / 2);
    }

    private ByteBuffer packet(int nextHeader, int payloadLength) {
        return ByteBuffer.allocate(40 + payloadLength)
                .putInt(0x6000_0000)
                .putShort((short) payloadLength)
                .put((byte) nextHeader)
                .put((byte) 64)
                .putLong(0xFE80L << 48)
                .putLong(source)
                .putLong(0xFE80L << 48)
                .putLong(destination);
    }
}
