package io.fragrep.internal.receive;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.fragrep.internal.flow.CodecSettings;
import io.fragrep.internal.reassembly.Reassembler;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The flows that are being received. Strangers, of which nothing has passed a CRC yet, have a table and a memory
 * account of their own, so a flood of junk pushes out only junk. A known flow remembers what was delivered, so it is
 * never dropped while its sender may still be resending: when the table is full of such flows, new ones are refused.
 */
final class FlowTable {
    /** The flows and the reassembly memory of one outer IP address. */
    static final class Host extends Reassembler.Account {
        private final InetAddress address;
        private int flows;

        private Host(InetAddress address) {
            this.address = address;
        }
    }

    private static final int MAX_STRANGERS = 4096;
    private static final long MIN_LIFETIME = SECONDS.toNanos(120);

    private final Map<InboundFlow.Key, InboundFlow> known = new LinkedHashMap<>(16, 0.75f, true);
    private final Map<InboundFlow.Key, InboundFlow> strangers = new LinkedHashMap<>(16, 0.75f, true);
    private final Map<InetAddress, Host> hosts = new HashMap<>();
    private final Reassembler.Account strangersAccount;
    private final Consumer<InboundFlow> onRemoved;
    private final int maxFlows;
    private final long quietNanos;
    private @Nullable InboundFlow latest;

    FlowTable(CodecSettings settings, Consumer<InboundFlow> onRemoved) {
        this.onRemoved = onRemoved;
        maxFlows = settings.maxPeers();
        quietNanos = Math.max(settings.deadlineNanos(), settings.inOrderWaitNanos());
        strangersAccount = new Reassembler.Account(Math.max(256 * 1024, settings.maxReassemblyMemory() / 4));
    }

    @Nullable
    InboundFlow find(long source, long destination) {
        InboundFlow flow = latest;
        if (flow != null && flow.key.instance() == source && flow.key.token() == destination) {
            return flow;
        }
        InboundFlow.Key key = new InboundFlow.Key(source, destination);
        flow = known.get(key);
        latest = flow != null ? flow : strangers.get(key);
        return latest;
    }

    /** Finds a flow, or starts a stranger. */
    InboundFlow findOrStart(long source, long destination, InetSocketAddress address, int id) {
        InboundFlow flow = find(source, destination);
        if (flow == null) {
            if (strangers.size() >= MAX_STRANGERS) {
                remove(eldest(strangers));
            }
            flow = new InboundFlow(new InboundFlow.Key(source, destination), address, id);
            strangers.put(flow.key, flow);
            latest = flow;
        }
        return flow;
    }

    Reassembler.Account accountOf(InboundFlow flow) {
        return flow.host == null ? strangersAccount : flow.host;
    }

    /** Moves a stranger among the known flows, and tells whether there was room. One host may have half of it. */
    boolean admit(InboundFlow flow, long now) {
        InetAddress address = flow.address.getAddress();
        for (int i = 0; i < 8 && !known.isEmpty(); i++) {
            long idle = now - eldest(known).lastSeenAt;
            if (idle <= (hasRoom(address) ? Math.max(MIN_LIFETIME, 2 * quietNanos) : quietNanos)) {
                break;
            }
            remove(eldest(known));
        }
        if (!hasRoom(address)) {
            return false;
        }
        Host host = hosts.computeIfAbsent(address, Host::new);
        host.flows++;
        flow.host = host;
        strangers.remove(flow.key);
        known.put(flow.key, flow);
        return true;
    }

    List<InboundFlow> all() {
        return Stream.concat(known.values().stream(), strangers.values().stream())
                .toList();
    }

    void remove(InboundFlow flow) {
        Host host = flow.host;
        (host == null ? strangers : known).remove(flow.key);
        if (host != null && --host.flows == 0) {
            hosts.remove(host.address);
        }
        if (latest == flow) {
            latest = null;
        }
        onRemoved.accept(flow);
    }

    private boolean hasRoom(InetAddress address) {
        Host host = hosts.get(address);
        return known.size() < maxFlows && (host == null || host.flows < (maxFlows + 1) / 2);
    }

    private static InboundFlow eldest(Map<InboundFlow.Key, InboundFlow> flows) {
        return flows.values().iterator().next();
    }
}
