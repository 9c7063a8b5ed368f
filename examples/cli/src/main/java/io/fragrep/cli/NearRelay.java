package io.fragrep.cli;

import io.fragrep.internal.codec.common.PeerKey;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;

/** The end of a relay that the clients talk to. It gives each an id, by which the replies find their way back. */
final class NearRelay extends SimpleChannelInboundHandler<DatagramPacket> implements Link.Cargo {
    private final Channel clients;
    private final Dialer link;
    private final RelaySessions<Object, Long> sessions;
    private final Map<Long, InetSocketAddress> clientsById = new HashMap<>();

    /** After a restart, no client inherits the id of another, and with it that one's replies. */
    private final SecureRandom ids = new SecureRandom();

    /** It must be the last handler of the clients' channel. */
    NearRelay(Channel clients, Dialer link, int maxSessions, Duration idle) {
        this.clients = clients;
        this.link = link;
        sessions = new RelaySessions<>(link.channel().eventLoop(), maxSessions, idle, clientsById::remove);
    }

    RelaySessions<?, ?> sessions() {
        return sessions;
    }

    @Override
    protected void channelRead0(ChannelHandlerContext ctx, DatagramPacket request) {
        RelaySessions.send(idOf(request.sender()), request.content(), link.peer());
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext ctx) {
        link.channel().flush();
    }

    @Override
    public void onMessage(Peer from, ByteBuf reply) {
        InetSocketAddress client = reply.isReadable(RelaySessions.ID_LENGTH) ? clientsById.get(reply.readLong()) : null;
        if (client == null) {
            sessions.countDrop();
        } else {
            sessions.use(PeerKey.of(client));
            sessions.forward(clients, reply, client);
        }
    }

    private long idOf(InetSocketAddress client) {
        Long id = sessions.use(PeerKey.of(client));
        if (id == null) {
            // It is never 0, which starts a greeting.
            id = ids.nextLong() | 1;
            clientsById.put(id, client);
            sessions.add(PeerKey.of(client), id);
        }
        return id;
    }
}
