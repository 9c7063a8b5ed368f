package io.fragrep.testkit;

import static io.fragrep.testkit.LinkCounter.DELIVERED;
import static io.fragrep.testkit.LinkCounter.DUPLICATED;
import static io.fragrep.testkit.LinkCounter.LOST;
import static io.fragrep.testkit.LinkCounter.OFFERED;
import static io.fragrep.testkit.LinkCounter.OVERFLOWED;
import static io.fragrep.testkit.LinkCounter.OVERSIZED;
import static io.fragrep.testkit.Packets.LIMIT;
import static io.fragrep.testkit.Packets.ms;
import static io.fragrep.testkit.Packets.numbered;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.testkit.Packets.Recorder;
import io.netty.channel.embedded.EmbeddedChannel;
import java.util.List;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;

class ReplayTest {
    @Property(tries = 50)
    void aSeedFixesEveryFaultAndEveryPacketIsAccountedFor(@ForAll long seed) {
        assertThat(run(seed)).isEqualTo(run(seed)).isNotEqualTo(run(seed + 1));
    }

    static void assertBalanced(LinkCounters sent) {
        assertThat(sent.bytes(OFFERED) + sent.bytes(DUPLICATED))
                .isEqualTo(sent.bytes(LOST) + sent.bytes(OVERSIZED) + sent.bytes(OVERFLOWED) + sent.bytes(DELIVERED));
    }

    private static List<Object> run(long seed) {
        try (VirtualLink link = new VirtualLink(new EmbeddedChannel(), new EmbeddedChannel())) {
            Recorder atA = new Recorder(link::elapsed);
            Recorder atB = new Recorder(link::elapsed);
            link.a().channel().pipeline().addLast(atA);
            link.b().channel().pipeline().addLast(atB);
            link.impair(Packets.everyFault(seed));
            for (int i = 0; i < 200; i++) {
                link.a().channel().writeAndFlush(numbered(i, 4 + i));
                link.b().channel().writeAndFlush(numbered(i, 4 + i));
                link.runFor(ms(1));
            }
            link.runUntilIdle(LIMIT);

            LinkCounters sent = link.a().counters();
            assertThat(sent.packets(DELIVERED)).isEqualTo(atB.contents.size());
            assertBalanced(sent);
            assertThat(atB.times).isSorted();
            assertThat(atA.numbers()).as("the directions choose apart").isNotEqualTo(atB.numbers());
            return List.of(atA.numbers(), atA.times, atB.numbers(), atB.times);
        }
    }
}
