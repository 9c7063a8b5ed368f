package io.fragrep.internal.receive;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.flow.Arrival;
import io.fragrep.internal.flow.CodecSettings;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.MessageHeader;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The receiving half of the codec. It takes fragments, fills an outbox with reports, and calls nobody. */
public final class Receiver {
    /** The longest message header, which must lie in the first fragment. */
    private static final int MIN_STRIDE = MessageHeader.MAX_LENGTH;

    private final ByteBufAllocator allocator;
    private final Outbox outbox;
    private final Tally tally;
    private final FlowTable flows;
    private final Deliveries deliveries;
    private final Assembler assembler;
    private final Reporter reporter;
    private final Rebuilder rebuilder;
    private final Arrival rebuilt = new Arrival();
    private final Deadlines<InboundFlow> deadlines = new Deadlines<>();
    private final List<InboundFlow> touched = new ArrayList<>();

    public Receiver(CodecSettings settings, ByteBufAllocator allocator, Outbox outbox, Tally tally) {
        this.allocator = allocator;
        this.outbox = outbox;
        this.tally = tally;
        flows = new FlowTable(settings, this::forget);
        deliveries = new Deliveries(settings, tally);
        assembler = new Assembler(settings, allocator, tally, flows, deliveries);
        reporter = new Reporter(allocator, outbox, tally);
        rebuilder = new Rebuilder(allocator);
    }

    /** Takes a datagram that holds a fragment. The caller keeps the buffer. */
    public void onFragment(Arrival fragment, InetSocketAddress from, long now) {
        int size = fragment.length - FlowHeader.FRAGMENT_OVERHEAD;
        long header = fragment.secondHeader();
        int stride = stride(header, size);
        if (stride < 0) {
            tally.increment(FragrepCounter.MALFORMED);
            return;
        }
        boolean first = FragmentHeader.offsetBytes(header) == 0;
        if (first
                && (FragmentHeader.nextHeader(header) != IpProtocol.EXPERIMENT
                        || !MessageHeader.isKnown(fragment.head, FlowHeader.FRAGMENT_OVERHEAD))) {
            tally.increment(FragrepCounter.UNKNOWN_MESSAGES);
            return;
        }
        tally.increment(FragrepCounter.FRAGMENTS_RECEIVED);
        int id = FragmentHeader.identification(header);
        InboundFlow flow =
                flows.findOrStart(FlowHeader.source(fragment.head), FlowHeader.destination(fragment.head), from, id);
        flow.lastSeenAt = now;
        if (flow.address != from) {
            if (!flow.address.equals(from)) {
                flow.timing.onMoved();
            }
            flow.address = from;
        }
        Partial withParity = assembler.add(flow, header, stride, fragment, now);
        if (FragmentHeader.isRepairable(header)) {
            flow.timing.onFragment(
                    id, Math.max(0, FragmentHeader.ordinal(header)), FragmentHeader.hasMore(header), fragment.length);
            if (flow.timing.isOverdue()) {
                reporter.report(flow, now);
            }
        }
        if (!flow.touched) {
            flow.touched = true;
            touched.add(flow);
        }
        if (withParity != null) {
            rebuild(withParity, now);
        }
    }

    /** Takes a parity message whose checksum is right. Most come when their packet is whole, and are of no use. */
    public void onParity(Arrival parity, long now) {
        InboundFlow flow = flows.find(FlowHeader.source(parity.head), FlowHeader.destination(parity.head));
        Partial partial = flow == null ? null : assembler.addParity(flow, parity, now);
        if (partial != null) {
            rebuild(partial, now);
        }
    }

    /** Answers a probe whose checksum is right. The answer is never the longer of the two, and leaves no state. */
    public void onProbe(Arrival probe, InetSocketAddress from) {
        ByteBuf answer = allocator.ioBuffer(ControlMessage.MIN_PACKET);
        outbox.addControl(from, ControlMessage.writeAnswer(answer, probe.head, probe.length), false);
    }

    /** Reports on the flows that a batch of reads has touched. */
    public void endBatch(long now) {
        for (int i = 0; i < touched.size(); i++) {
            InboundFlow flow = touched.get(i);
            if (flow.touched) {
                flow.touched = false;
                service(flow, now);
            }
        }
        touched.clear();
    }

    public void onTime(long now) {
        assembler.reassembler.expire(now);
        for (InboundFlow flow = deadlines.pollDue(now); flow != null; flow = deadlines.pollDue(now)) {
            service(flow, now);
        }
    }

    public boolean hasDeadline() {
        return !deadlines.isEmpty() || !assembler.reassembler.isEmpty();
    }

    public long nextDeadline() {
        if (assembler.reassembler.isEmpty()) {
            return deadlines.next();
        }
        long expiry = assembler.reassembler.nextExpiry();
        return deadlines.isEmpty() ? expiry : Deadlines.earlier(expiry, deadlines.next());
    }

    public boolean hasDelivery() {
        return !deliveries.isEmpty();
    }

    public @Nullable Delivery pollDelivery() {
        return deliveries.poll();
    }

    /** Frees everything. Messages that were held for the sake of order become deliveries. */
    public void close() {
        flows.all().forEach(flows::remove);
        touched.clear();
    }

    /** Returns the data bytes in each full fragment of this one's packet, or -1 if it breaks the format. */
    private static int stride(long header, int size) {
        int offset = FragmentHeader.offsetBytes(header);
        int ordinal = FragmentHeader.ordinal(header);
        if (FragmentHeader.isAtomic(header)) {
            return size >= MessageHeader.MIN_LENGTH ? 0 : -1;
        }
        if (size == 0 || offset + size > Ipv6Header.MAX_PAYLOAD || ordinal == FragmentHeader.MAX_ORDINAL) {
            return -1;
        }
        if (!FragmentHeader.isRepairable(header)) {
            // Such fragments have no Ordinals, and are never cut again.
            return !FragmentHeader.hasMore(header) || (size >= MIN_STRIDE && size % 8 == 0) ? MIN_STRIDE : -1;
        }
        int stride = FragmentHeader.hasMore(header) ? size : offset / ordinal;
        return stride >= MIN_STRIDE && stride % 8 == 0 && offset == ordinal * stride && size <= stride ? stride : -1;
    }

    private void rebuild(Partial partial, long now) {
        ByteBuf fragment = rebuilder.rebuild(partial);
        if (fragment == null) {
            return;
        }
        try {
            tally.increment(FragrepCounter.FRAGMENTS_REBUILT);
            InboundFlow flow = partial.flow;
            // The gap is reported before it is filled, or the sender's rate control would not see the loss.
            if (flow.timing.hasShortReportPending()) {
                reporter.report(flow, now);
            }
            flow.timing.onRebuilt();
            rebuilt.load(fragment);
            onFragment(rebuilt, flow.address, now);
        } finally {
            fragment.release();
        }
    }

    private void service(InboundFlow flow, long now) {
        deliveries.releaseDue(flow, false, now);
        ReportTiming timing = flow.timing;
        try {
            if (timing.isPending() && now - timing.dueAt(now) >= 0) {
                reporter.report(flow, now);
            }
        } finally {
            setDeadline(flow, now);
        }
    }

    private void setDeadline(InboundFlow flow, long now) {
        ReportTiming timing = flow.timing;
        InOrderQueue held = flow.inOrder;
        if (held != null && !held.isEmpty()) {
            long release = held.nextRelease();
            deadlines.set(flow, timing.isPending() ? Deadlines.earlier(release, timing.dueAt(now)) : release);
        } else if (timing.isPending()) {
            deadlines.set(flow, timing.dueAt(now));
        } else {
            deadlines.cancel(flow);
        }
    }

    private void forget(InboundFlow flow) {
        flow.touched = false;
        deadlines.cancel(flow);
        deliveries.releaseDue(flow, true, 0);
        assembler.forget(flow);
    }
}
