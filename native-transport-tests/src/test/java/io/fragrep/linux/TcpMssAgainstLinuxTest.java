package io.fragrep.linux;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.jumbo.TcpMssAdapter;
import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.TestNetwork;
import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelDuplexHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelPromise;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.ByteBuffer;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class TcpMssAgainstLinuxTest {
    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    @ParameterizedTest(name = "{0}, devices at {1}, adapter at {2}: MSS {3}")
    @CsvSource({
        TunWire.FAR_IPV6 + ", 1500, 1300, 1240",
        TunWire.FAR_IPV4 + ", 1500, 1300, 1260",
        TunWire.FAR_IPV6 + ", 65535, 9000, 8940",
        TunWire.FAR_IPV6 + ", 1500, 9000, 1440"
    })
    @Timeout(value = 300, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
    void bothEndsOfAKernelConnectionUseTheMssThatTheAdapterLeaves(String server, int deviceMtu, int adapterMtu, int mss)
            throws Exception {
        Host near = network.host("near");
        Host far = network.host("far");
        // Timestamps would take 12 bytes of each segment.
        near.sysctl("net.ipv4.tcp_timestamps", 0);
        Largest largest = new Largest();
        TunWire.join(
                near, far, deviceMtu, TcpMssAdapter.builder().mtu(adapterMtu).build(), largest);
        ServerSocket listener = far.open(() -> new ServerSocket(Packets.PORT));
        Socket client = near.open(() -> new Socket(server, Packets.PORT));
        Socket accepted = far.open(listener::accept);

        transfer(near, client, accepted);
        transfer(far, accepted, client);

        assertThat(near.run("ss", "-tin")).contains(" mss:" + mss + " ");
        assertThat(far.run("ss", "-tin")).contains(" mss:" + mss + " ");
        assertThat(largest.read).isEqualTo(Math.min(deviceMtu, adapterMtu));
        assertThat(largest.written).isEqualTo(Math.min(deviceMtu, adapterMtu));
    }

    private static void transfer(Host sender, Socket from, Socket to) throws Exception {
        byte[] data = Packets.payload(300_000, 1);
        sender.submit(() -> {
            from.getOutputStream().write(data);
            return null;
        });
        assertThat(ByteBuffer.wrap(to.getInputStream().readNBytes(data.length))).isEqualTo(ByteBuffer.wrap(data));
    }

    /** Notes the size of the largest packet in each direction. */
    private static final class Largest extends ChannelDuplexHandler {
        volatile int read;
        volatile int written;

        @Override
        public void channelRead(ChannelHandlerContext ctx, Object packet) {
            read = Math.max(read, ((ByteBuf) packet).readableBytes());
            ctx.fireChannelRead(packet);
        }

        @Override
        public void write(ChannelHandlerContext ctx, Object packet, ChannelPromise promise) {
            written = Math.max(written, ((ByteBuf) packet).readableBytes());
            ctx.write(packet, promise);
        }
    }
}
