package io.fragrep.cli;

import static io.fragrep.cli.CommandFailure.requireRange;

import io.fragrep.FragrepCodec;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.util.concurrent.Promise;
import java.io.PrintWriter;
import java.time.Duration;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.ExitCode;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** What the tunnel and the relay share: they start, show their status, and run until a signal or a failure. */
abstract class LinkCommand implements Callable<Integer> {
    /** Enough for a repair and the goodbyes on most paths, and short enough for somebody who has pressed Ctrl-C. */
    private static final Duration LINGER = Duration.ofMillis(500);

    @SuppressWarnings("NullAway.Init") // picocli sets it.
    @Spec
    private CommandSpec spec;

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
            description = "Serves the counters to Prometheus at /metrics. The default host is 127.0.0.1.")
    private @Nullable HostPort metrics;

    /** Binds the command's channels. */
    abstract RunningLink start(UdpLoop loop, FragrepCodec.Builder codec);

    @Override
    public Integer call() {
        requireRange("--max-wait", maxWait, 0, 60_000);
        if (status != 0) {
            requireRange("--status", status, 0.1, 86_400);
        }
        // Later than this, the programs at the ends have resent the packet themselves, or no longer want it.
        FragrepCodec.Builder codec = FragrepCodec.builder()
                .deadline(Duration.ofMillis(2000L + maxWait))
                .linger(LINGER);
        if (maxWait > 0) {
            codec.inOrder(Duration.ofMillis(maxWait));
        }
        try (UdpLoop loop = new UdpLoop()) {
            try (RunningLink link = start(loop, codec);
                    MetricsServer server =
                            metrics == null ? null : new MetricsServer(metrics.local("--metrics"), link)) {
                Promise<Void> stop = loop.executor().newPromise();
                link.channels().forEach(channel -> watch(channel, stop));
                StopSignal.handle(() -> stop.trySuccess(null));
                say(link.description() + (server == null ? "" : "; metrics at " + server.url()));
                showStatusUntil(stop, new StatusLine(link, json));
                stop.syncUninterruptibly(); // Throws what went wrong.
            }
        }
        say("stopped");
        return ExitCode.OK;
    }

    /** This thread does the printing, so a slow terminal never holds up packets. */
    private void showStatusUntil(Promise<Void> stop, StatusLine line) {
        if (status == 0) {
            stop.awaitUninterruptibly();
            return;
        }
        PrintWriter out = spec.commandLine().getOut();
        for (boolean last = false; !last; ) {
            last = stop.awaitUninterruptibly((long) (status * 1000));
            out.println(line.next());
            out.flush();
        }
    }

    private void watch(Channel channel, Promise<Void> stop) {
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
                        say("going on after an error, and showing no more of them: " + cause);
                    }
                });
            }
        });
        channel.closeFuture()
                .addListener(closed ->
                        channel.eventLoop().execute(() -> stop.tryFailure(new CommandFailure("a channel closed"))));
    }

    private void say(String text) {
        FragrepCommand.tell(spec.commandLine(), text);
    }
}
