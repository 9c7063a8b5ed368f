package io.fragrep;

import static io.fragrep.Wiretap.CLIENT;
import static io.fragrep.Wiretap.feed;
import static java.util.concurrent.TimeUnit.MICROSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.embedded.EmbeddedChannel;
import java.net.InetSocketAddress;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

/** What it can cost to answer a remote sender. */
class ReplyLimitsTest {
    private final FragrepCodec codec = new FragrepCodec();
    private final EmbeddedChannel server = Wiretap.channel(codec);
    private final Forger forger = new Forger(1, 1);
    private final byte[] probe = forger.icmp(201, 0, new byte[] {0, 48, 1, 0});

    @AfterEach
    void close() {
        server.finishAndReleaseAll();
    }

    @Test
    void repliesDoNotPileUpBehindASocketThatIsFull() {
        ChannelOutboundHandlerAdapter full = new ChannelOutboundHandlerAdapter() {
            @Override
            public void flush(ChannelHandlerContext ctx) {}
        };
        server.pipeline().addFirst(full);
        for (int i = 0; i < 6000; i++) {
            feed(server, CLIENT, List.of(probe));
        }
        server.pipeline().remove(full).firstContext().flush();
        assertThat(Wiretap.drain(server).size()).isEqualTo(4096);

        feed(server, CLIENT, List.of(probe));
        assertThat(Wiretap.drain(server)).hasSize(1);
    }

    @Test
    void aLingeringCloseSendsAnUnprovenAddressAtMostThreeTimesWhatCameFromIt() {
        byte[] message = forger.message(0, 0, new byte[4]);
        feed(server, CLIENT, List.of(message));

        server.pipeline().close();
        for (int i = 0; i < 1000; i++) {
            server.advanceTimeBy(1000, MICROSECONDS);
            server.runPendingTasks();
        }

        assertThat(server.isOpen()).isFalse();
        assertThat(Wiretap.drain(server).stream()
                        .mapToInt(reply -> reply.length)
                        .sum())
                .isBetween(1, 3 * message.length);
    }

    /** RFC 768: such a sender expects no reply. A socket would throw for each. */
    @Test
    void nothingIsSentToPortZero() {
        feed(server, new InetSocketAddress("2001:db8::1", 0), List.of(probe, forger.message(0, 0, new byte[4])));
        assertThat(Wiretap.drain(server)).isEmpty();
    }

    /** Each report walks all the gaps, however few of them its sender has paid to hear of. */
    @Test
    void tinyFragmentsCannotHaveThousandsOfGapsListedAgainAndAgain() {
        for (int id = 1; id < 6000; id += 2) {
            feed(server, CLIENT, List.of(forger.message(id, 0, new byte[0])));
        }
        for (int i = 0; i < 3; i++) {
            server.advanceTimeBy(1, SECONDS);
            server.runPendingTasks();
        }
        // A new address starts with no credit.
        InetSocketAddress moved = new InetSocketAddress("2001:db8::1", 4001);
        Wiretap.drain(server);
        for (int i = 0; i < 1000; i++) {
            server.advanceTimeBy(250, MICROSECONDS);
            feed(server, moved, List.of(forger.message(1, 0, new byte[0])));
        }
        // As much as the allowance of 1000 fragments buys, in a walk or two.
        assertThat(Wiretap.drain(server).stream()
                        .mapToInt(reply -> reply.length)
                        .sum())
                .isBetween(1, 150_000);
    }
}
