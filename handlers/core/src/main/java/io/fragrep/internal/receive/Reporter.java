package io.fragrep.internal.receive;

import io.fragrep.internal.count.Tally;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.internal.wire.Bitmap;
import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.Fragrep;
import io.fragrep.internal.wire.Icmpv6;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * Writes a flow's whole state as FRAGREPs. Pairs rise from the sender's floor. One is written for each incomplete
 * packet and wherever the state changes: what is left out after an empty bitmap is missing, and what is left out after
 * any other is complete. The last pair is always empty.
 */
final class Reporter {
    private static final int HEADERS = Ipv6Header.LENGTH + Icmpv6.HEADER_LENGTH;
    private static final int SOFT_ERROR_LENGTH = HEADERS + 4 + Ipv6Header.LENGTH;
    private static final int MIN_PAIRS = 3;

    private final ByteBufAllocator allocator;
    private final Outbox outbox;
    private final Tally tally;
    private int[] ids = new int[64];
    private final List<Bitmap> bitmaps = new ArrayList<>();
    private final Bitmap none = new Bitmap();
    private final Bitmap all = new Bitmap().fill();
    private int pairs;
    private boolean gap;

    Reporter(ByteBufAllocator allocator, Outbox outbox, Tally tally) {
        this.allocator = allocator;
        this.outbox = outbox;
        this.tally = tally;
    }

    /** Sends the newest part first, since that is where the sender learns what has overtaken the gaps. */
    void report(InboundFlow flow, long now) {
        send(flow, now);
    }

    private void send(InboundFlow flow, long now) {
        collect(flow);
        // The next one waits for the whole of this, even where credit cuts it short: collecting costs as much.
        int wholeParts = (pairs + Fragrep.MAX_PAIRS - 3) / (Fragrep.MAX_PAIRS - 1);
        flow.timing.onReported(wholeParts, wholeParts * HEADERS + pairs * Fragrep.PAIR_LENGTH, gap, now);
        int parts = 0;
        int last = pairs - 1;
        do {
            int room = Math.min(Fragrep.MAX_PAIRS, (flow.timing.credit() - HEADERS) / Fragrep.PAIR_LENGTH);
            if (room < Math.min(MIN_PAIRS, last + 1)) {
                break;
            }
            int first = Math.max(0, last + 1 - room);
            // Parts share a pair, which must not be empty: at the end of a report, that would mean "and all after it".
            first += first > 0 && isEmpty(first) ? 1 : 0;
            flow.timing.spend(write(flow, first, last));
            parts++;
            last = first;
        } while (last > 0);
        tally.add(FragrepCounter.REPORTS_SENT, parts);
        flow.timing.spend(advise(flow, flow.timing.credit()));
    }

    /** Sends the soft error that is owed, if any. The packet is gone, so the quote is a header of its flow. */
    private int advise(InboundFlow flow, int credit) {
        if (flow.advisedSize == 0 || credit < SOFT_ERROR_LENGTH) {
            return 0;
        }
        ByteBuf error = allocator.ioBuffer(SOFT_ERROR_LENGTH);
        FlowHeader.write(error, IpProtocol.ICMPV6, flow.key.token(), flow.key.instance());
        error.writeInt(Icmpv6.PACKET_TOO_BIG << 24 | flow.adviceCode << 16).writeInt(flow.advisedSize);
        FlowHeader.write(error, IpProtocol.NO_NEXT_HEADER, flow.key.instance(), flow.key.token());
        outbox.addControl(flow.address, Icmpv6.seal(error), false);
        tally.increment(FragrepCounter.SOFT_ERRORS_SENT);
        flow.advisedSize = 0;
        return SOFT_ERROR_LENGTH;
    }

    private void collect(InboundFlow flow) {
        pairs = 0;
        bitmaps.clear();
        gap = false;
        SettledIds settled = flow.settled;
        int next = settled.floor();
        int run = 0;
        int partial = 0;
        while (run < settled.runs() || partial < flow.partials.size()) {
            boolean runIsNext = partial == flow.partials.size()
                    || (run < settled.runs() && settled.start(run) - flow.partials.get(partial).id < 0);
            int start = runIsNext ? settled.start(run) : flow.partials.get(partial).id;
            if (start != next) {
                gap = true;
                add(next, none);
            }
            if (runIsNext) {
                complete(start);
                next = settled.end(run++);
            } else {
                Partial packet = flow.partials.get(partial++);
                if (packet.isReportedFull()) {
                    complete(start);
                } else {
                    gap = true;
                    add(start, packet.ordinals());
                }
                next = start + 1;
            }
        }
        add(next, none);
    }

    private void complete(int id) {
        if (pairs == 0 || isEmpty(pairs - 1)) {
            add(id, all);
        }
    }

    private boolean isEmpty(int pair) {
        return bitmaps.get(pair).isEmpty();
    }

    private void add(int id, Bitmap bitmap) {
        if (pairs == ids.length) {
            ids = Arrays.copyOf(ids, 2 * pairs);
        }
        ids[pairs] = id;
        bitmaps.add(bitmap);
        pairs++;
    }

    private int write(InboundFlow flow, int first, int last) {
        int length = HEADERS + (last - first + 1) * Fragrep.PAIR_LENGTH;
        ByteBuf report = allocator.ioBuffer(length);
        FlowHeader.write(report, IpProtocol.ICMPV6, flow.key.token(), flow.key.instance());
        Fragrep.writeHeader(report, Fragrep.DEFAULT_TYPE);
        for (int i = first; i <= last; i++) {
            Fragrep.writePair(report, ids[i], bitmaps.get(i));
        }
        outbox.addControl(flow.address, Icmpv6.seal(report), false);
        return length;
    }
}
