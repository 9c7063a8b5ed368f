package io.fragrep.cli;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.codec.common.PeerKey;
import io.fragrep.message.PeerEvent;
import io.netty.buffer.ByteBuf;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.channels.DatagramChannel;
import java.security.SecureRandom;
import java.util.Collection;
import java.util.List;
import java.util.Objects;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * A link to one peer. With a key it says hello: at the start, when its own address changes, and often enough to keep a
 * NAT's binding alive and to find that the peer has restarted.
 */
final class Dialer extends Link {
    private static final long KEEPALIVE = SECONDS.toNanos(5);

    /** For a peer that has not answered, or has just fallen silent. It is a little under four ticks. */
    private static final long HURRIED = MILLISECONDS.toNanos(900);

    private static final long LOOK_UP_INTERVAL = SECONDS.toNanos(3);

    private final InetSocketAddress first;
    private final Supplier<List<InetSocketAddress>> lookUp;
    private final Greeting.Hello hello;

    private @Nullable Peer peer;
    private @Nullable InetAddress source;
    private boolean welcomed;
    private String refusal = "";
    private long helloAt;
    private long cargoAt;
    private long lookedUpAt;
    private boolean lookingUp;

    /** The supplier gives the addresses that the peer's name has now. It may block, or throw a {@link CommandFailure}. */
    Dialer(Parts parts, InetSocketAddress first, Supplier<List<InetSocketAddress>> lookUp, List<Prefix> own) {
        super(parts);
        this.first = first;
        this.lookUp = lookUp;
        hello = new Greeting.Hello(new SecureRandom().nextLong(), own);
    }

    Peer peer() {
        if (peer == null) {
            peer = new Peer(this, first);
            lookedUpAt = now();
            helloAt = cargoAt = now() - KEEPALIVE;
        }
        return peer;
    }

    @Override
    Collection<Peer> peers() {
        return List.of(peer());
    }

    @Override
    void onMessage(InetSocketAddress from, ByteBuf message) {
        peer().onMessage(message.readableBytes());
        cargoAt = peer().heardAt;
        cargo().onMessage(peer(), message);
    }

    @Override
    void onGreeting(InetSocketAddress from, Greeting greeting) {
        peer().onHeard();
        if (greeting instanceof Greeting.Welcome welcome) {
            welcomed = welcome.refusal().isEmpty();
            if (!welcome.refusal().equals(refusal)) {
                notices.tell(peer() + (welcomed ? " has now let this end in" : " refuses: " + welcome.refusal()));
            }
            refusal = welcome.refusal();
        } else if (greeting instanceof Greeting.Hello) {
            peer().sendNow(new Greeting.Welcome(""));
        } else {
            welcomed = false;
            sayHello(now());
        }
    }

    @Override
    void onPeerEvent(PeerEvent event) {
        if (event.kind() == PeerEvent.Kind.APPEARED) {
            peer().onHeard();
        } else if (PeerKey.isSame(event.peer(), peer().address())) {
            welcomed = false;
            lookedUpAt = peer().isUp() ? now() : lookedUpAt;
            peer().onLost(event.kind() == PeerEvent.Kind.CLOSED ? "has stopped" : silence());
        }
    }

    @Override
    void tick(long now) {
        InetAddress before = source;
        source = keyed ? sourceToward(peer().address()) : null;
        boolean moved = source != null && !source.equals(before);
        boolean fellSilent = now - cargoAt < KEEPALIVE && now - peer().heardAt >= HURRIED;
        if (keyed && (moved || now - helloAt >= (welcomed && !fellSilent ? KEEPALIVE : HURRIED))) {
            sayHello(now);
        }
        if (!peer().isUp() && !lookingUp && now - lookedUpAt >= LOOK_UP_INTERVAL) {
            lookingUp = true;
            Daemons.thread(this::lookUpAgain).start();
        }
    }

    private void sayHello(long now) {
        helloAt = now;
        peer().sendNow(hello);
    }

    private String silence() {
        return peer().hasBeenUp()
                ? "is lost: it is down, or the path is"
                : "does not answer: check --peer, that it runs and no firewall drops UDP to it, and that it "
                        + (keyed ? "has the same key" : "allows this end's address and has no key");
    }

    private void lookUpAgain() {
        List<InetSocketAddress> addresses;
        try {
            addresses = lookUp.get();
        } catch (CommandFailure stillUnknown) {
            addresses = List.of();
        }
        List<InetSocketAddress> found = addresses;
        if (!channel().eventLoop().isShuttingDown()) {
            channel().eventLoop().execute(() -> onLookedUp(found));
        }
    }

    /** A name's addresses are tried in turn, since one family may be broken. */
    private void onLookedUp(List<InetSocketAddress> addresses) {
        lookingUp = false;
        lookedUpAt = now();
        if (!peer().isUp() && !addresses.isEmpty()) {
            InetSocketAddress next = addresses.get((addresses.indexOf(peer().address()) + 1) % addresses.size());
            if (!PeerKey.isSame(next, peer().address())) {
                peer().moveTo(next);
                sayHello(now());
            }
        }
    }

    /** The address that the kernel would send from now, if it has a route. Connecting sends nothing. */
    private static @Nullable InetAddress sourceToward(InetSocketAddress address) {
        try (DatagramChannel socket = DatagramChannel.open()) {
            return ((InetSocketAddress)
                            Objects.requireNonNull(socket.connect(address).getLocalAddress()))
                    .getAddress();
        } catch (IOException | IllegalArgumentException noRoute) {
            return null;
        }
    }
}
