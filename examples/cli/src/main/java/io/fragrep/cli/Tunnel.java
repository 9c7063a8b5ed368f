package io.fragrep.cli;

import io.fragrep.internal.wire.TcpMss;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import java.util.List;
import java.util.concurrent.ThreadLocalRandom;

/** Moves IP packets between a TUN device and a link's peers. As in a router, a write that fails is a lost packet. */
final class Tunnel extends ChannelInboundHandlerAdapter implements Link.Cargo {
    private final Channel device;
    private final Link link;
    private final InnerRoutes routes;
    private final boolean fitsTcp;
    private final long salt = ThreadLocalRandom.current().nextLong();

    /** It must be the device's last handler. It may fit the packets of each new TCP connection to its peer's path. */
    Tunnel(Channel device, Link link, InnerRoutes routes, boolean fitsTcp) {
        this.fitsTcp = fitsTcp;
        this.device = device;
        this.link = link;
        this.routes = routes;
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) {
        ByteBuf packet = (ByteBuf) message;
        Prefix destination = InnerPacket.destination(packet);
        Peer peer = destination == null ? null : routes.ownerOf(destination);
        if (peer == null) {
            link.tally.increment(FragrepCounter.QUEUE_DROPS);
            packet.release();
        } else {
            peer.send(packet, InnerPacket.flowHash(packet, salt));
        }
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        link.channel().flush();
    }

    @Override
    public void onMessage(Peer from, ByteBuf packet) {
        Prefix source = InnerPacket.source(packet);
        if (source == null) {
            link.tally.increment(FragrepCounter.MALFORMED);
            link.notices.complain(from, () -> "denied " + from + ": it does not send IP packets; is it a relay?");
        } else if (routes.ownerOf(source) == from) {
            // The MSS in a SYN from the peer limits what is sent to it.
            device.write(
                    fitsTcp ? TcpMss.clamp(device.alloc(), packet.retain(), from.goodPacketSize()) : packet.retain());
        } else {
            link.tally.increment(FragrepCounter.SOURCES_REFUSED);
            link.notices.complain(
                    from, () -> "denied a packet of " + from + ": its source " + source + " is not that client's");
        }
    }

    @Override
    public FragrepCounter dropCounter() {
        return FragrepCounter.QUEUE_DROPS;
    }

    @Override
    public void onReadComplete() {
        device.flush();
    }

    @Override
    public String onHello(Peer client, List<Prefix> addresses) {
        return routes.claim(client, addresses);
    }

    @Override
    public void onForgotten(Peer peer) {
        routes.forget(peer);
    }
}
