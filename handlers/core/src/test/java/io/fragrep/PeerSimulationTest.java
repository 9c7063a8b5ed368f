package io.fragrep;

import static io.fragrep.Conversation.millis;
import static io.fragrep.Conversation.path;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.message.KeyedAddress;
import io.fragrep.testkit.Impairment;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.Base64;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Many hosts with peer channels that dial, move, restart, close, pause and lose their keys at random. {@link Hosts} holds
 * that each child opens and closes once, that no message comes twice, and that nothing leaks. The flags are those of
 * {@link SimulationTest}.
 */
@Tag("long")
class PeerSimulationTest {
    @Test
    void eachChildLivesOnceAndEachMessageReachesOnlyItsOwnPeer() {
        SimulationTest.forEachSeed(120, PeerSimulationTest::play);
    }

    /** Both ends dial at once and one restarts; a dial is answered after it has timed out; a peer moves and times out. */
    @ParameterizedTest
    @ValueSource(ints = {993, 1155, 2478})
    void theSameHoldsInRareStories(int seed) {
        play(seed);
    }

    private static void play(int seed) {
        try (NonceLog nonces = new NonceLog();
                Hosts hosts = new Hosts(seed)) {
            new Story(hosts, seed % 3).play();
            assertThat(nonces.count() > 0).isEqualTo(seed % 3 != 0);
        }
    }

    private static final class Story {
        private final Hosts hosts;
        private final SplittableRandom random;

        /** None, one for all, or a ring at the servers. */
        private final int keys;

        private final KeyRing ring = new KeyRing();
        private final List<SharedKey> clientKeys = new ArrayList<>();
        private final List<Hosts.Program> programs = new ArrayList<>();
        private final Set<Hosts.Program> ended = new HashSet<>();
        private final int servers;
        private int addresses;

        Story(Hosts hosts, int keys) {
            this.hosts = hosts;
            this.keys = keys;
            random = hosts.crowd.random.split();
            servers = random.nextInt(1, 3);
        }

        void play() {
            for (int i = 0, count = servers + random.nextInt(2, 9); i < count; i++) {
                byte[] key = new byte[32];
                random.nextBytes(key);
                clientKeys.add(SharedKey.parse(Base64.getEncoder().encodeToString(key)));
                ring.put("host" + i, clientKeys.get(i));
                programs.add(start(hosts.add(settings(i))));
                programs.get(i).node.impair(link());
            }
            for (int step = random.nextInt(20, 80); step > 0; step--) {
                act(random.nextInt(programs.size()));
                hosts.runFor(Math.pow(random.nextInt(12) == 0 ? 200_000 : 500, random.nextDouble()));
            }
            hosts.runFor(120_000);
            checkMessages();
            checkThatAllRecovers();
        }

        private FragrepCodec.Builder settings(int host) {
            FragrepCodec.Builder settings = FragrepCodec.builder().acknowledgedWrites(true);
            return keys == 0
                    ? settings
                    : keys == 1
                            ? settings.sharedKey(Keys.KEY)
                            : host < servers ? settings.keyRing(ring) : settings.sharedKey(clientKeys.get(host));
        }

        private Hosts.Program start(Hosts.Program program) {
            program.onMessage = (child, message) -> {
                if (random.nextInt(3) == 0) {
                    child.send(size());
                } else if (random.nextInt(20) == 0) {
                    child.channel.close();
                }
            };
            program.onActive = child -> {
                if (random.nextBoolean()) {
                    child.send(size());
                }
            };
            return program;
        }

        private void act(int host) {
            Hosts.Program program = programs.get(host);
            List<Hosts.Child> open = program.children.stream()
                    .filter(child -> child.channel.isActive())
                    .toList();
            Hosts.Child child = open.isEmpty() ? null : open.get(random.nextInt(open.size()));
            int choice = ended.contains(program) ? 0 : random.nextInt(20);
            switch (choice) {
                case 0 -> restart(host);
                case 1, 2 -> move(program);
                case 3 -> {
                    ended.add(program);
                    Runnable end = random.nextBoolean() ? program.node::close : program.node.host::crash;
                    end.run();
                }
                case 4 -> program.node.host.pause(millis(Math.pow(60_000, random.nextDouble())));
                case 5 -> {
                    if (!ring.remove("host" + host)) {
                        ring.put("host" + host, clientKeys.get(host));
                    }
                }
                default -> {
                    if (child == null || choice < 8) {
                        dial(host);
                    } else if (choice == 8) {
                        child.channel.close();
                    } else if (choice == 9) {
                        child.channel
                                .config()
                                .setAutoRead(!child.channel.config().isAutoRead());
                    } else {
                        random.ints(random.nextInt(1, 6)).forEach(unused -> child.send(size()));
                    }
                }
            }
        }

        private void dial(int host) {
            int other = host < servers ? random.nextInt(servers, programs.size()) : random.nextInt(servers);
            InetSocketAddress address = programs.get(other).node.address();
            programs.get(host)
                    .peers
                    .dial(keys == 2 && host < servers ? new KeyedAddress(address, "host" + other) : address);
        }

        private void restart(int host) {
            ended.add(programs.get(host));
            programs.set(host, start(hosts.restart(programs.get(host), settings(host))));
            if (random.nextInt(3) == 0) {
                move(programs.get(host));
            }
            dial(host);
        }

        private void move(Hosts.Program program) {
            int port = ++addresses;
            program.node.host.rebind(
                    random.nextBoolean()
                            ? new InetSocketAddress(program.node.address().getAddress(), port)
                            : new InetSocketAddress("2001:db8::9:" + port, port));
        }

        private int size() {
            return random.nextInt(4, new int[] {50, 1500, 1500, 10_000, 150_000}[random.nextInt(5)]);
        }

        private Impairment.Builder link() {
            Impairment.Builder link =
                    path(Math.pow(100, random.nextDouble())).loss(random.nextBoolean() ? random.nextDouble(0.1) : 0);
            if (random.nextInt(3) == 0) {
                link.reorder(random.nextDouble(0.2), millis(random.nextInt(1, 200)));
            }
            return link.duplicate(random.nextInt(4) == 0 ? random.nextDouble(0.2) : 0);
        }

        /** All that a child reads is from one process, and all that it writes goes to that process alone. */
        private void checkMessages() {
            for (Hosts.Child child : hosts.children) {
                Set<Crowd.Node> others = new HashSet<>();
                child.read.forEach(message -> others.add(message.from));
                child.written.forEach(message -> others.addAll(message.deliveredTo));
                assertThat(others).as("the peers of %s", child).hasSizeLessThanOrEqualTo(1);
                assertThat(child.written)
                        .as("%s", child)
                        .allMatch(message -> message.write.isDone()
                                || (child.channel.isOpen()
                                        && hosts.children.stream()
                                                .anyMatch(other ->
                                                        !other.channel.config().isAutoRead())));
            }
        }

        /** Whatever has happened, a child that is still open works, and so does a new one. */
        private void checkThatAllRecovers() {
            for (int host = 0; host < programs.size(); host++) {
                ring.put("host" + host, clientKeys.get(host));
                programs.get(host).node.impair(path(10));
                programs.get(host).onMessage = (child, message) -> {};
                programs.get(host).onActive = child -> {};
            }
            hosts.children.forEach(child -> child.channel.config().setAutoRead(true));
            hosts.runFor(120_000);
            for (int host = servers; host < programs.size(); host++) {
                if (!ended.contains(programs.get(0)) && !ended.contains(programs.get(host))) {
                    programs.get(host).dial(programs.get(0).node.address());
                }
            }
            hosts.runFor(2000);
            List<Hosts.Child> open = hosts.children.stream()
                    .filter(child -> child.channel.isOpen())
                    .toList();
            List<Crowd.Message> last =
                    open.stream().map(child -> child.send(100)).toList();
            hosts.runFor(5000);
            assertThat(last).allMatch(message -> message.isDelivered() && message.write.isSuccess());
            for (Hosts.Child child : hosts.children) {
                assertThat(child.written).allMatch(message -> message.write.isDone());
            }
            checkMessages();
        }
    }
}
