package io.fragrep.cli;

import static io.fragrep.cli.CommandFailure.requireRange;
import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.FragrepCodec;
import io.fragrep.rate.RateController;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.util.concurrent.Promise;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.Callable;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.ExitCode;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** What the tunnel and the relay share: they start, show their status, and run until a signal or a failure. */
abstract class LinkCommand implements Callable<Integer> {
    /** Enough for a repair and the goodbyes on most paths, and short enough for somebody who has pressed Ctrl-C. */
    private static final Duration LINGER = Duration.ofMillis(500);

    /** The codec counts what UDP carries, and a link also carries the headers of UDP, IP and Ethernet. */
    private static final double PAYLOAD_SHARE = 0.95;

    private static final int CLIENTS_MILLIS = 400;

    @SuppressWarnings("NullAway.Init") // picocli sets it.
    @Spec
    private CommandSpec spec;

    @Option(
            names = KeyFile.FLAG,
            order = 16,
            paramLabel = "FILE",
            description =
                    "A key that both ends hold, from 'fragrep keygen'. Without one, nothing is encrypted or authenticated.")
    private @Nullable Path keyFile;

    @Option(
            names = ClientsWatch.FLAG,
            order = 17,
            paramLabel = "FILE",
            description = "At a server, a key for each client. Changes apply while it runs.")
    private @Nullable Path clientsFile;

    @SuppressWarnings("UnusedVariable") // It is read before the command runs.
    @Option(
            names = SettingsFile.FLAG,
            order = 18,
            paramLabel = "FILE",
            description = "Reads flags from lines such as: mtu = 1400. The command line wins.")
    private @Nullable Path settingsFile;

    @Option(
            names = "--rate",
            order = 19,
            paramLabel = "MBIT",
            description =
                    "Sends to each peer at this rate, whatever is lost: for a link of your own. Default: it finds the rate.")
    private @Nullable BitRate rate;

    @Option(
            names = "--max-wait",
            order = 20,
            paramLabel = "MS",
            description = "How long a packet waits for the repair of an earlier one, to keep the order. With 0, none"
                    + " waits. Default: 500.")
    private int maxWait = 500;

    @Option(
            names = "--status",
            order = 21,
            paramLabel = "SECONDS",
            description = "The time between status lines, or 0 for none. Default: 10.")
    private double status = 10;

    @Option(names = "--json", order = 22, description = "Prints each status line as a JSON object.")
    private boolean json;

    @Option(
            names = "--metrics",
            order = 23,
            paramLabel = "[HOST:]PORT",
            description =
                    "Serves counters and each peer's path to Prometheus at /metrics. The default host is 127.0.0.1.")
    private @Nullable HostPort metrics;

    /** Binds the command's channels. */
    abstract RunningLink start(LinkSetup setup);

    /** Tells whether the flags make this an end that clients dial. */
    abstract boolean isServer();

    @Override
    public Integer call() {
        requireRange("--max-wait", maxWait, 0, 60_000);
        if (status != 0) {
            requireRange("--status", status, 0.1, 86_400);
        }
        if (clientsFile != null && (keyFile != null || !isServer())) {
            throw CommandFailure.usage("--clients is for a server, in place of --key-file");
        }
        try (Printer err = new Printer(spec.commandLine().getErr());
                Printer out = new Printer(spec.commandLine().getOut())) {
            Consumer<String> say = text -> err.print(FragrepCommand.asLine(text));
            try (UdpLoop loop = new UdpLoop()) {
                run(setUp(loop, say), out);
            }
            say.accept("stopped");
        }
        return ExitCode.OK;
    }

    private LinkSetup setUp(UdpLoop loop, Consumer<String> say) {
        // Later than this, the programs at the ends have resent the packet themselves, or no longer want it.
        FragrepCodec.Builder codec = FragrepCodec.builder()
                .deadline(Duration.ofMillis(2000L + maxWait))
                .linger(LINGER);
        if (maxWait > 0) {
            codec.inOrder(Duration.ofMillis(maxWait));
        }

        if (rate != null) {
            long payloadBits = (long) (rate.bitsPerSecond() * PAYLOAD_SHARE);
            codec.rateController(() -> RateController.fixed(payloadBits));
        }
        if (keyFile != null) {
            codec.sharedKey(KeyFile.read(keyFile, say));
        }
        ClientsWatch clients =
                clientsFile == null ? null : new ClientsWatch(clientsFile, this instanceof TunnelCommand, say);
        if (clients != null) {
            codec.keyRing(clients.ring);
        }
        return new LinkSetup(loop, codec, keyFile != null || clients != null, clients, say);
    }

    private void run(LinkSetup setup, Printer out) {
        KernelDrops kernelDrops = new KernelDrops();
        ScheduledExecutorService chores = Executors.newSingleThreadScheduledExecutor(Daemons::thread);
        try (RunningLink link = start(setup);
                MetricsServer server =
                        metrics == null ? null : new MetricsServer(metrics.local("--metrics"), link, kernelDrops)) {
            Promise<Void> stop = setup.loop.executor().newPromise();
            link.channels().forEach(channel -> watch(channel, stop, setup.say));
            StopSignal.handle(() -> stop.trySuccess(null));
            setup.say.accept(link.description() + (server == null ? "" : "; metrics at " + server.url()));
            setup.loop.executor().execute(setup.notices::open);
            if (setup.clients != null) {
                chores.scheduleWithFixedDelay(setup.clients::check, CLIENTS_MILLIS, CLIENTS_MILLIS, MILLISECONDS);
            }

            StatusLine line = new StatusLine(link, kernelDrops, json);
            for (boolean last = status == 0; !last; ) {
                last = stop.awaitUninterruptibly((long) (status * 1000));
                out.print(line.next());
            }
            stop.syncUninterruptibly(); // Throws what went wrong.
        } finally {
            chores.shutdownNow();
        }
    }

    private static void watch(Channel channel, Promise<Void> stop, Consumer<String> say) {
        channel.pipeline().addLast(new ChannelInboundHandlerAdapter() {
            private boolean warned;

            @Override
            public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
                // A channel that cannot go on closes itself next, and the exception is then the reason.
                ctx.executor().execute(() -> {
                    if (!channel.isOpen()) {
                        stop.tryFailure(new CommandFailure(CommandFailure.reason(cause)));
                    } else if (!warned) {
                        warned = true;
                        say.accept("going on after an error, and showing no more of them: " + cause);
                    }
                });
            }
        });
        channel.closeFuture()
                .addListener(closed ->
                        channel.eventLoop().execute(() -> stop.tryFailure(new CommandFailure("a channel closed"))));
    }
}
