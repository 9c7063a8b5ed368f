package io.fragrep.cli;

import io.fragrep.FragrepCodec;
import io.fragrep.filter.SenderFilter;
import io.fragrep.metrics.FragrepCounters;
import io.netty.channel.Channel;
import io.netty.channel.WriteBufferWaterMark;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** What the flags that the tunnel and the relay share have made, and the steps of their start that are the same. */
final class LinkSetup {
    final UdpLoop loop;
    final FragrepCodec.Builder codec;
    final boolean keyed;
    final @Nullable ClientsWatch clients;
    final Consumer<String> say;
    final Notices notices;
    final List<FragrepCounters> counters = new ArrayList<>();

    LinkSetup(
            UdpLoop loop,
            FragrepCodec.Builder codec,
            boolean keyed,
            @Nullable ClientsWatch clients,
            Consumer<String> say) {
        this.loop = loop;
        this.codec = codec;
        this.keyed = keyed;
        this.clients = clients;
        this.say = say;
        notices = new Notices(say, loop.executor().ticker()::nanoTime);
    }

    /** Builds the codec. */
    Link.Parts parts(QueueRules.Policy rules) {
        return new Link.Parts(codec.build(), keyed, notices, rules);
    }

    Roster roster(Link.Parts parts) {
        return new Roster(
                parts, name -> clients != null && clients.clients().keys.containsKey(name));
    }

    /** Makes a link's channel, which is not bound yet. */
    Channel open(InetSocketAddress local, Link link) {
        Channel channel =
                loop.newChannel(local, Doorman.ofCodec(link.codec.counters(), notices, keyed), link.codec, link);
        // The codec holds little, and this tells it that more is waiting.
        channel.config().setWriteBufferWaterMark(new WriteBufferWaterMark(1024, 2048));
        counters.addAll(List.of(link.codec.counters(), link.tally));
        loop.register(channel);
        return channel;
    }

    /** Puts a filter first in a channel's pipeline. The cause is told of each sender that it denies. */
    void guard(Channel channel, SenderFilter filter, String cause) {
        channel.pipeline().addFirst(Doorman.ofFilter(filter.counters(), notices, cause), filter);
        counters.add(filter.counters());
    }

    /** A port alone means loopback, which is seldom meant for an end that others dial. */
    void warnIfOnlyLocal(HostPort listen) {
        if (listen.isPortAlone()) {
            say.accept("warning: only this host can reach --listen " + listen.port() + "; for all addresses, write :"
                    + listen.port());
        }
    }

    String security() {
        return clients != null ? "with a key for each client" : keyed ? "with a key" : "with no key";
    }
}
