package io.fragrep.cli;

import static io.fragrep.cli.CommandFailure.requireRange;

import io.fragrep.FragrepCodec;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.NetUtil;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.time.Duration;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.ITypeConverter;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** Measures the path from a client to a server. The server keeps no state: it returns the start of each message. */
@Command(
        name = "perf",
        description = "Measures a path, and what repair gains on it. Needs no privileges.",
        footer = {
            "",
            "Example:",
            "  on 192.0.2.2:  fragrep perf --listen :7000",
            "  elsewhere:     fragrep perf --peer 192.0.2.2:7000"
        })
final class PerfCommand implements Runnable {
    private static final int DEFAULT_PORT = 7000;

    @SuppressWarnings("NullAway.Init") // picocli sets it.
    @Spec
    private CommandSpec spec;

    @Option(
            names = {"-s", "--listen"},
            arity = "0..1",
            fallbackValue = ":" + DEFAULT_PORT,
            paramLabel = "[HOST]:PORT",
            description = "Runs the server. Default: port 7000 of all addresses.")
    private @Nullable HostPort listen;

    @Option(
            names = {"-c", "--peer"},
            converter = PortOptional.class,
            paramLabel = "HOST[:PORT]",
            description = "Runs the client, which sends to this server.")
    private @Nullable HostPort peer;

    @Option(
            names = KeyFile.FLAG,
            paramLabel = "FILE",
            description = "A key that both ends hold. Without one, the server answers anybody.")
    private @Nullable Path keyFile;

    @Option(
            names = {"-t", "--time"},
            paramLabel = "SECONDS",
            description = "How long the client takes. Default: 10.")
    private double seconds = 10;

    @Option(
            names = "--size",
            paramLabel = "BYTES",
            description = "The size of the messages that are compared. Default: 60000.")
    private int size = 60_000;

    @Option(
            names = {"-J", "--json"},
            description = "Prints the result as a JSON object.")
    private boolean json;

    @Override
    public void run() {
        requireRange("--time", seconds, 2, 3600);
        requireRange("--size", size, PerfProbe.HEADER, 1 << 20);
        if ((listen == null) == (peer == null)) {
            throw CommandFailure.usage("give either --listen, for the server, or --peer, for the client");
        }
        try (Printer err = new Printer(spec.commandLine().getErr());
                UdpLoop loop = new UdpLoop()) {
            Consumer<String> say = text -> err.print(FragrepCommand.asLine(text));
            FragrepCodec.Builder codec =
                    FragrepCodec.builder().maxMessageSize(1 << 20).linger(Duration.ofMillis(200));
            if (keyFile != null) {
                codec.sharedKey(KeyFile.read(keyFile, say));
            }
            if (listen != null) {
                serve(loop, listen, new LinkSetup(loop, codec, keyFile != null, null, say));
            } else if (peer != null) {
                PerfResult result = new PerfClient(loop, codec, peer.remote("--peer", null), size, say).run(seconds);
                spec.commandLine().getOut().println(json ? result.json() : result.text());
                spec.commandLine().getOut().flush();
            }
        }
    }

    private static void serve(UdpLoop loop, HostPort listen, LinkSetup setup) {
        FragrepCodec codec = setup.codec.build();
        Channel channel = loop.listen(
                listen.local("--listen"),
                Doorman.ofCodec(codec.counters(), setup.notices, setup.keyed),
                codec,
                new Echo());
        StopSignal.handle(channel::close);
        setup.say.accept("perf is up on " + HostPort.format((InetSocketAddress) channel.localAddress()) + ", "
                + setup.security());
        setup.warnIfOnlyLocal(listen);
        loop.executor().execute(setup.notices::open);
        channel.closeFuture().awaitUninterruptibly();
    }

    private static final class Echo extends SimpleChannelInboundHandler<DatagramPacket> {
        @Override
        protected void channelRead0(ChannelHandlerContext ctx, DatagramPacket message) {
            ByteBuf content = message.content();
            if (content.isReadable(PerfProbe.HEADER)) {
                ByteBuf receipt = ctx.alloc().buffer(PerfProbe.HEADER).writeBytes(content, PerfProbe.HEADER);
                ctx.write(new DatagramPacket(receipt, message.sender()));
            }
        }

        @Override
        public void channelReadComplete(ChannelHandlerContext ctx) {
            ctx.flush();
        }
    }

    static final class PortOptional implements ITypeConverter<HostPort> {
        @Override
        public HostPort convert(String text) {
            boolean isIpv6 = NetUtil.isValidIpV6Address(text);
            boolean hasPort = !isIpv6 && text.matches("(?s)[0-9]+|.*:.*");
            return HostPort.parse(
                    hasPort ? text : (isIpv6 && !text.startsWith("[") ? "[" + text + "]" : text) + ":" + DEFAULT_PORT);
        }
    }
}
