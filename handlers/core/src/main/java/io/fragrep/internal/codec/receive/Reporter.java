package io.fragrep.internal.codec.receive;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.wire.Bitmap;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.Credit;
import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.Fragrep;
import io.fragrep.internal.wire.Icmpv6;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.Receipt;
import io.fragrep.internal.wire.Report;
import io.fragrep.internal.wire.ShortPair;
import io.fragrep.metrics.FragrepCounter;
import io.netty.buffer.ByteBuf;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * Writes a flow's whole state as a {@link Report}. Pairs rise from the sender's floor. One is written for each
 * incomplete packet and wherever the state changes, and the last is always empty.
 *
 * <p>Nothing probes the way back, so each message of a report is small enough for any path.
 */
final class Reporter {
    private static final int HEADERS = Ipv6Header.LENGTH + Icmpv6.HEADER_LENGTH;
    private static final int SOFT_ERROR_LENGTH = HEADERS + 4 + Ipv6Header.LENGTH;
    private static final int MIN_PAIRS = 3;
    private static final int MAX_BATCH = 128 * 1024;

    /** The socket's buffer is shared by the flows that sent a good part of it in this period or the last. */
    private static final long PERIOD = MILLISECONDS.toNanos(100);

    private static final int MIN_SHARE = 16 * 1024;

    private final Context codec;
    private final Admission admission;
    private final Deliveries deliveries;
    private final Bitmap none = new Bitmap();
    private final Bitmap all = new Bitmap().fill();
    private final List<Bitmap> bitmaps = new ArrayList<>();
    private int[] ids = new int[64];

    private long period;
    private long periodStart;
    private int busyFlows;
    private int busyFlowsBefore;

    Reporter(Context codec, Admission admission, Deliveries deliveries) {
        this.codec = codec;
        this.admission = admission;
        this.deliveries = deliveries;
    }

    /** The bytes that are worth a report. A sender must hear before it has used up its share of the buffer. */
    int batchBytes() {
        return Math.min(MAX_BATCH, bufferShare() / 4);
    }

    /** Sends the newest part first, since that is where the sender learns what has overtaken the gaps. */
    void report(Inbound flow, long now) {
        countBusy(flow, now);
        boolean gap = collect(flow);
        Credit credit = flow.readsCredit ? credit(flow) : null;
        int headers = credit == null ? HEADERS : Ipv6Header.LENGTH + Report.SHORT_HEADER;
        int last = bitmaps.size() - 1;
        int pairBytes = 0;
        for (int i = 0; i <= last; i++) {
            pairBytes += pairLength(i, credit != null);
        }
        // The next one waits for the whole of this, even where the allowance cuts it short: collecting costs as much.
        int parts = 1 + Math.max(pairBytes / (Path.MIN_DATAGRAM - headers), last / Fragrep.MAX_PAIRS);
        flow.timing.onReported(parts, parts * headers + pairBytes, gap, now);
        do {
            int room = Math.min(Path.MIN_DATAGRAM, flow.timing.allowance());
            int length = headers;
            int first = last + 1;
            while (first > 0
                    && last + 1 - first < Fragrep.MAX_PAIRS
                    && length + pairLength(first - 1, credit != null) <= room) {
                length += pairLength(--first, credit != null);
            }
            if (last + 1 - first < Math.min(MIN_PAIRS, last + 1)) {
                break;
            }
            // Parts share a pair, which must not be empty: at the end of a report, that would mean "and all after it".
            first += first > 0 && bitmaps.get(first).isEmpty() ? 1 : 0;
            ByteBuf part = codec.allocator.ioBuffer(length);
            FlowHeader.write(part, IpProtocol.ICMPV6, flow.key.token(), flow.key.source());
            send(
                    flow,
                    credit == null
                            ? write(part, first, last)
                            : writeShort(part, flow.arrivals.receipt(now), credit, first, last));
            last = first;
        } while (last > 0);
        advise(flow);
    }

    private int pairLength(int index, boolean isShort) {
        return isShort
                ? ShortPair.length(ids[index] - ids[Math.max(0, index - 1)], bitmaps.get(index))
                : Fragrep.PAIR_LENGTH;
    }

    private Credit credit(Inbound flow) {
        int count = flow.admittedParcels();
        flow.reportedUnread = flow.unreadBytes > 0;
        return new Credit(
                count == 0 ? flow.settled.floor() : flow.parcels.get(count - 1).endId(),
                flow.wantsTooMuch ? Credit.NO_LIMIT : admission.offer(flow),
                (int) Math.min(Credit.NO_LIMIT, flow.unreadBytes),
                admission.isFull() ? 0 : deliveries.room(flow),
                bufferShare(),
                (int) Math.min(Credit.NO_LIMIT, NANOSECONDS.toMicros(codec.awayNanos)));
    }

    private int bufferShare() {
        int flows = Math.max(busyFlows, busyFlowsBefore);
        int buffer = codec.receiveBuffer;
        return flows <= 1 || buffer == Credit.NO_LIMIT ? buffer : Math.max(Math.min(buffer, MIN_SHARE), buffer / flows);
    }

    private void countBusy(Inbound flow, long now) {
        if (period == 0 || now - periodStart >= PERIOD) {
            busyFlowsBefore = now - periodStart < 2 * PERIOD ? busyFlows : 0;
            busyFlows = 0;
            periodStart = now;
            period++;
        }
        long before = flow.period == period ? flow.bytesInPeriod : 0;
        flow.period = period;
        flow.bytesInPeriod = before + flow.timing.bytesSinceReport();
        int busy = Math.min(MAX_BATCH, codec.receiveBuffer / 16);
        busyFlows += before < busy && flow.bytesInPeriod >= busy ? 1 : 0;
    }

    /** Sends the soft error that is owed, if any. The packet is gone, so the quote is a header of its flow. */
    private void advise(Inbound flow) {
        if (flow.advisedSize == 0 || !flow.spend(SOFT_ERROR_LENGTH)) {
            return;
        }
        ByteBuf error = codec.allocator.ioBuffer(SOFT_ERROR_LENGTH);
        FlowHeader.write(error, IpProtocol.ICMPV6, flow.key.token(), flow.key.source());
        error.writeInt(Icmpv6.PACKET_TOO_BIG << 24 | flow.adviceCode << 16).writeInt(flow.advisedSize);
        FlowHeader.write(error, IpProtocol.NO_NEXT_HEADER, flow.key.source(), flow.key.token());
        codec.outbox.addControl(flow.from(), Icmpv6.seal(error), false);
        codec.tally.increment(FragrepCounter.SOFT_ERRORS_SENT);
        flow.advisedSize = 0;
    }

    /** Lists the pairs, and tells whether they show a gap. */
    private boolean collect(Inbound flow) {
        bitmaps.clear();
        boolean gap = false;
        SettledIds settled = flow.settled;
        int next = settled.floor();
        int run = 0;
        int index = 0;
        while (run < settled.runs() || index < flow.packets.size()) {
            InboundPacket packet = index < flow.packets.size() ? flow.packets.get(index) : null;
            if (packet != null && run < settled.runs() && settled.start(run) - packet.id < 0) {
                packet = null;
            }
            int start = packet == null ? settled.start(run) : packet.id;
            if (start != next) {
                gap = true;
                add(next, none);
            }
            if (packet != null && !packet.isReportedFull()) {
                gap = true;
                add(start, packet.ordinals());
            } else if (bitmaps.isEmpty() || bitmaps.get(bitmaps.size() - 1).isEmpty()) {
                add(start, all);
            }
            next = packet == null ? settled.end(run++) : start + 1;
            index += packet == null ? 0 : 1;
        }
        add(next, none);
        return gap;
    }

    private void add(int id, Bitmap bitmap) {
        if (bitmaps.size() == ids.length) {
            ids = Arrays.copyOf(ids, 2 * ids.length);
        }
        ids[bitmaps.size()] = id;
        bitmaps.add(bitmap);
    }

    private ByteBuf write(ByteBuf report, int first, int last) {
        Fragrep.writeHeader(report, Fragrep.DEFAULT_TYPE);
        for (int i = first; i <= last; i++) {
            Fragrep.writePair(report, ids[i], bitmaps.get(i));
        }
        return report;
    }

    private ByteBuf writeShort(ByteBuf report, Receipt receipt, Credit credit, int first, int last) {
        receipt.write(report.writeInt(ControlMessage.TYPE << 24 | ControlMessage.CREDIT_REPORT << 16));
        credit.write(report);
        report.writeInt(ids[first]);
        for (int i = first; i <= last; i++) {
            ShortPair.write(report, ids[i] - ids[Math.max(first, i - 1)], bitmaps.get(i));
        }
        return report;
    }

    private void send(Inbound flow, ByteBuf report) {
        flow.spend(report.readableBytes());
        codec.outbox.addControl(flow.from(), Icmpv6.seal(report), false);
        codec.tally.increment(FragrepCounter.REPORTS_SENT);
    }
}
