package io.fragrep;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Predicate;

/** Moves and reads the codec's datagrams by hand, with offsets taken from the RFCs and not from the code under test. */
final class Wiretap {
    static final InetSocketAddress CLIENT = new InetSocketAddress("2001:db8::1", 4000);
    static final InetSocketAddress SERVER = new InetSocketAddress("2001:db8::2", 7000);

    private Wiretap() {}

    static EmbeddedChannel channel(FragrepCodec codec) {
        EmbeddedChannel channel = new EmbeddedChannel();
        channel.freezeTime();
        channel.pipeline().addLast(codec);
        return channel;
    }

    /** Writes a message, and returns the datagrams that it became. */
    static List<byte[]> datagramsOf(EmbeddedChannel sender, int number, int size) {
        sender.writeAndFlush(new DatagramPacket(Messages.make(number, size), SERVER));
        return drain(sender);
    }

    static List<byte[]> drain(EmbeddedChannel channel) {
        List<byte[]> datagrams = new ArrayList<>();
        for (DatagramPacket packet = channel.readOutbound(); packet != null; packet = channel.readOutbound()) {
            datagrams.add(ByteBufUtil.getBytes(packet.content()));
            packet.release();
        }
        return datagrams;
    }

    static void feed(EmbeddedChannel receiver, InetSocketAddress from, List<byte[]> datagrams) {
        receiver.writeInbound(datagrams.stream()
                .map(bytes -> new DatagramPacket(receiver.alloc().buffer().writeBytes(bytes), SERVER, from))
                .toArray());
    }

    /** Returns the numbers of the messages that were delivered, each checked to be intact. */
    static List<Integer> delivered(EmbeddedChannel receiver, int size) {
        List<Integer> numbers = new ArrayList<>();
        for (DatagramPacket packet = receiver.readInbound(); packet != null; packet = receiver.readInbound()) {
            int number = Messages.numberOf(packet.content());
            numbers.add(Messages.isIntact(packet.content(), number, size) ? number : -1);
            packet.release();
        }
        return numbers;
    }

    /** The datagram as version 1 would send it, with zeros for its traffic class and flow label. */
    static byte[] unnumbered(byte[] datagram) {
        return ByteBuffer.wrap(datagram.clone()).putInt(0, 6 << 28).array();
    }

    static boolean isFragment(ByteBuf datagram) {
        return datagram.getByte(datagram.readerIndex() + 6) == 44;
    }

    static boolean isReport(ByteBuf datagram) {
        return isIcmp(datagram, 200, 0) || isIcmp(datagram, 201, 3);
    }

    static boolean isParity(ByteBuf datagram) {
        return datagram.getUnsignedByte(datagram.readerIndex() + 6) == 254 || isIcmp(datagram, 201, 2);
    }

    static boolean isIcmp(ByteBuf datagram, int type, int code) {
        int at = datagram.readerIndex();
        return datagram.getByte(at + 6) == 58 && datagram.getUnsignedShort(at + 40) == (type << 8 | code);
    }

    static boolean hasOrdinal(ByteBuf datagram, int ordinal) {
        int at = datagram.readerIndex();
        boolean first = (datagram.getShort(at + 42) & 0xFFF8) == 0;
        return isFragment(datagram) && (first ? 0 : datagram.getUnsignedByte(at + 41) >> 1) == ordinal;
    }

    static boolean isLastFragment(ByteBuf datagram) {
        return isFragment(datagram) && (datagram.getByte(datagram.readerIndex() + 43) & 1) == 0;
    }

    /** Picks only the first so many datagrams that match. */
    static Predicate<ByteBuf> first(int count, Predicate<ByteBuf> match) {
        int[] left = {count};
        return datagram -> match.test(datagram) && left[0]-- > 0;
    }
}
