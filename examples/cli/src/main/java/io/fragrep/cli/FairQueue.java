package io.fragrep.cli;

import static io.fragrep.metrics.FragrepCounter.CONGESTION_MARKS;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.queue.CodelLaw;
import io.fragrep.internal.wire.EcnField;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.util.collection.IntObjectHashMap;
import java.util.ArrayDeque;
import java.util.Comparator;
import org.jspecify.annotations.Nullable;

/**
 * What waits for one peer, in a queue for each flow (FQ-CoDel, RFC 8290). Flows take turns by bytes, and one that has
 * just begun goes first. So a ping or a call does not wait behind a download.
 */
final class FairQueue {
    private static final int FLOWS = 1024;
    private static final int QUANTUM = 1514;

    /** What a waiting packet costs beside its bytes. */
    private static final int OVERHEAD = 128;

    private record Waiting(ByteBuf packet, long since) {}

    private static final class Flow {
        final ArrayDeque<Waiting> packets = new ArrayDeque<>(2);
        final CodelLaw law = new CodelLaw(0, 0);
        long bytes;
        int deficit;
        boolean listed;
    }

    private final IntObjectHashMap<Flow> flows = new IntObjectHashMap<>();
    private final ArrayDeque<Flow> newFlows = new ArrayDeque<>();
    private final ArrayDeque<Flow> oldFlows = new ArrayDeque<>();
    private final Tally tally;
    private final FragrepCounter drops;
    private long bytes;

    /** It counts its drops under the given name. */
    FairQueue(Tally tally, FragrepCounter drops) {
        this.tally = tally;
        this.drops = drops;
    }

    /** The memory that it holds. */
    long bytes() {
        return bytes;
    }

    /** Takes over a packet. */
    void add(ByteBuf packet, int flowHash, long now) {
        Flow flow = flows.get(flowHash & FLOWS - 1);
        if (flow == null) {
            flow = new Flow();
            flows.put(flowHash & FLOWS - 1, flow);
        }
        flow.packets.add(new Waiting(packet, now));
        charge(flow, packet, 1);
        if (!flow.listed) {
            flow.listed = true;
            flow.deficit = QUANTUM;
            newFlows.add(flow);
        }
    }

    /** Hands over the packet whose turn it is (section 4.2). */
    @Nullable
    ByteBuf poll(QueueRules rules, long now) {
        while (!newFlows.isEmpty() || !oldFlows.isEmpty()) {
            ArrayDeque<Flow> list = newFlows.isEmpty() ? oldFlows : newFlows;
            Flow flow = list.element();
            if (flow.deficit <= 0) {
                flow.deficit += QUANTUM;
                oldFlows.add(list.remove());
                continue;
            }
            ByteBuf packet = next(flow, rules, now);
            if (packet != null) {
                flow.deficit -= packet.readableBytes();
                return packet;
            }
            // A flow that ends and begins again at once must not keep the old ones waiting for ever.
            list.remove();
            flow.listed = list != oldFlows && oldFlows.add(flow);
        }
        return null;
    }

    /** Drops what has waited for too long, even if nothing is leaving. */
    void expire(QueueRules rules, long now) {
        if (bytes > 0) {
            flows.values().forEach(flow -> expire(flow, rules, now));
        }
    }

    /** Makes room: drops half of the longest flow, or 64 packets, so that the search is rare. */
    void shed() {
        Flow longest = flows.values().stream()
                .max(Comparator.comparingLong(flow -> flow.bytes))
                .orElseThrow();
        for (int left = Math.min(64, (longest.packets.size() + 1) / 2); left > 0; left--) {
            drop(take(longest).packet);
        }
    }

    void clear() {
        for (Flow flow : flows.values()) {
            while (!flow.packets.isEmpty()) {
                drop(take(flow).packet);
            }
        }
    }

    private @Nullable ByteBuf next(Flow flow, QueueRules rules, long now) {
        expire(flow, rules, now);
        flow.law.retune(rules.target(), rules.interval());
        while (!flow.packets.isEmpty()) {
            Waiting next = take(flow);
            if (!flow.law.signals(now - next.since, flow.packets.isEmpty(), now)) {
                return next.packet;
            }
            if (EcnField.read(next.packet) != EcnField.NOT_ECT) {
                EcnField.write(next.packet, EcnField.CE);
                tally.increment(CONGESTION_MARKS);
                return next.packet;
            }
            drop(next.packet);
        }
        flow.law.onEmpty();
        return null;
    }

    private void expire(Flow flow, QueueRules rules, long now) {
        while (!flow.packets.isEmpty() && now - flow.packets.element().since >= rules.maxWait()) {
            drop(take(flow).packet);
        }
    }

    private Waiting take(Flow flow) {
        Waiting first = flow.packets.remove();
        charge(flow, first.packet, -1);
        return first;
    }

    private void charge(Flow flow, ByteBuf packet, int sign) {
        int cost = sign * (packet.readableBytes() + OVERHEAD);
        flow.bytes += cost;
        bytes += cost;
    }

    private void drop(ByteBuf packet) {
        tally.increment(drops);
        packet.release();
    }
}
