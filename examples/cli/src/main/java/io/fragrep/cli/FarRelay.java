package io.fragrep.cli;

import io.fragrep.message.KeyedAddress;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.socket.DatagramPacket;
import java.net.InetSocketAddress;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** The end of a relay that talks to the service. Each session has its own socket, so the service tells clients apart. */
final class FarRelay implements Link.Cargo {
    /** Without the near end's address, so that a session outlives a change of it. Nobody can guess an id. */
    private record SessionKey(String keyName, long id) {}

    private final UdpLoop loop;
    private final Link link;
    private final InetSocketAddress service;
    private final RelaySessions<SessionKey, ServiceSession> sessions;

    FarRelay(UdpLoop loop, Link link, InetSocketAddress service, int maxSessions, Duration idle) {
        this.loop = loop;
        this.link = link;
        this.service = service;
        sessions = new RelaySessions<>(loop.executor(), maxSessions, idle, session -> session.socket.close());
    }

    RelaySessions<?, ?> sessions() {
        return sessions;
    }

    @Override
    public void onMessage(Peer near, ByteBuf request) {
        ServiceSession session =
                request.isReadable(RelaySessions.ID_LENGTH) ? sessionOf(near, request.readLong()) : null;
        if (session == null) {
            sessions.countDrop();
        } else {
            session.near = near;
            sessions.forward(session.socket, request, service);
        }
    }

    private @Nullable ServiceSession sessionOf(Peer near, long id) {
        SessionKey key = new SessionKey(near.address() instanceof KeyedAddress keyed ? keyed.keyName() : "", id);
        ServiceSession session = sessions.use(key);
        if (session != null) {
            return session;
        }
        try {
            session = new ServiceSession(key, loop.newPlainChannel(service), near);
        } catch (CommandFailure outOfDescriptors) {
            link.notices.complain(this, () -> "denied a session: " + outOfDescriptors.getMessage());
            return null;
        }
        // On the event loop, both calls finish at once. A connected socket reads from the service alone.
        loop.executor().register(session.socket);
        session.socket.pipeline().addLast(session);
        if (!session.socket.connect(service).isSuccess()) {
            session.socket.close();
            return null;
        }
        sessions.add(key, session);
        return session;
    }

    private final class ServiceSession extends SimpleChannelInboundHandler<DatagramPacket> {
        final Channel socket;
        Peer near;

        private final SessionKey key;

        ServiceSession(SessionKey key, Channel socket, Peer near) {
            this.key = key;
            this.socket = socket;
            this.near = near;
        }

        @Override
        protected void channelRead0(ChannelHandlerContext ctx, DatagramPacket reply) {
            sessions.use(key);
            RelaySessions.send(key.id, reply.content(), near);
        }

        @Override
        public void channelReadComplete(ChannelHandlerContext ctx) {
            link.channel().flush();
        }

        /** An ICMP error: the service is down, and may come back. */
        @Override
        public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
            sessions.countDrop();
            link.notices.complain(service, () -> "nothing listens at --to " + HostPort.format(service));
        }
    }
}
