package io.fragrep.internal.codec.receive;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.codec.common.Arrival;
import io.fragrep.internal.codec.common.Party;
import io.fragrep.internal.codec.common.PeerKey;
import io.fragrep.internal.codec.path.Path;
import io.fragrep.internal.count.Tally;
import io.fragrep.internal.queue.Deadlines;
import io.fragrep.internal.queue.Outbox;
import io.fragrep.internal.reassembly.Reassembler;
import io.fragrep.internal.wire.ControlMessage;
import io.fragrep.internal.wire.DatagramNumber;
import io.fragrep.internal.wire.FlowHeader;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.IpProtocol;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.MessageHeader;
import io.fragrep.internal.wire.Notice;
import io.fragrep.metrics.FragrepCounter;
import java.util.Comparator;
import org.jspecify.annotations.Nullable;

/** The receiving half of a connection: one flow, which is known by its inner addresses and may move between outer ones. */
public final class Inbound {
    /**
     * The low halves of the inner addresses, and the id of the key that the flow is under, or 0. Being comparable keeps a
     * hash table fast under chosen collisions.
     */
    public record Key(long source, long token, long keyId) implements Comparable<Key> {
        private static final Comparator<Key> ORDER = Comparator.comparingLong(Key::source)
                .thenComparingLong(Key::token)
                .thenComparingLong(Key::keyId);

        @Override
        public int compareTo(Key other) {
            return ORDER.compare(this, other);
        }
    }

    /** Who takes care of a flow: its connection, or until it has one, its place among the strangers. */
    public interface Owner {
        /** A packet or a request has passed its checks. Returns {@code OPEN} if the flow is in a connection that takes it. */
        Notice admit(Inbound flow, long now);

        /** A datagram of the flow has been dealt with. */
        void onHeard(Inbound flow, long now);

        /** Tells whether the flow's present address has answered a ping. */
        boolean isProven(Inbound flow);

        Inbox inbox();

        /** A turn is wanted. */
        void wake();
    }

    /** Beyond those of admitted parcels. The largest message has a little over half as many. */
    static final int MAX_PACKETS = 32_768;

    private static final int MAX_REQUESTS = 4;
    private static final long ADVICE_INTERVAL = MILLISECONDS.toNanos(100);

    public final Key key;

    final ReceiveContext context;
    final ReportTiming timing = new ReportTiming();
    final Arrivals arrivals;
    final IdList<InboundPacket> packets = new IdList<>();
    final IdList<InboundParcel> parcels = new IdList<>();
    SettledIds settled;
    Reassembler.Account account;
    long lastSeenAt;

    /** False for a stranger: a flow that is in no connection. */
    boolean verified;

    /** Whether the latest datagram showed that its sender reads version 2. */
    boolean readsCredit;

    @Nullable
    InOrderQueue inOrder;

    // Parity.
    final IdList<InboundGroup> groups = new IdList<>();

    @Nullable
    KeptPackets kept;

    // Admission.
    @Nullable
    InboundParcel waiting;

    boolean squeezed;
    long reviewAt;
    long progressAt;
    int progressBytes;

    /** Whether the sender has asked for a parcel over the limit. An older sender is let through, to give it up in time. */
    boolean wantsTooMuch;

    // Credit.
    long unreadBytes;
    boolean reportedUnread;
    long period;
    long bytesInPeriod;

    /** The soft error that goes with the next report, unless the size is 0. */
    int advisedSize;

    int adviceCode;

    private Owner owner;
    private Outbox.To from;
    private boolean repaired;
    private boolean bound;

    /** Whether its sender has said goodbye, after which nothing new is taken. */
    private boolean ended;

    private long nextAdviceAt;

    public Inbound(ReceiveContext context, Owner owner, Key key, Arrival first, Reassembler.Account account, long now) {
        this.context = context;
        this.owner = owner;
        this.key = key;
        from = first.from;
        this.account = account;
        arrivals = new Arrivals(now);
        settled = new SettledIds(provisionalFloor((int) first.secondHeader));
        lastSeenAt = nextAdviceAt = progressAt = now;
    }

    /** Returns the data bytes in each full fragment of this one's packet; or counts it as bad, and returns -1. */
    public static int check(Arrival fragment, Tally tally) {
        long header = fragment.secondHeader;
        int stride = stride(header, fragment.length - FlowHeader.FRAGMENT_OVERHEAD);
        boolean known = stride < 0
                || FragmentHeader.offsetBytes(header) != 0
                || (FragmentHeader.nextHeader(header) == IpProtocol.EXPERIMENT
                        && MessageHeader.isKnown(fragment.wordAt(0)));
        tally.increment(
                stride < 0
                        ? FragrepCounter.MALFORMED
                        : known ? FragrepCounter.FRAGMENTS_RECEIVED : FragrepCounter.UNKNOWN_MESSAGES);
        return known ? stride : -1;
    }

    public Owner owner() {
        return owner;
    }

    /** Makes a stranger's flow that of a connection, whose party pays for its memory from now on. */
    public void join(Owner connection, Party party) {
        owner = connection;
        account = party;
        verified = true;
    }

    /** Where the latest datagram came from, and so where reports go. */
    public Outbox.To from() {
        return from;
    }

    public long lastSeenAt() {
        return lastSeenAt;
    }

    /** Tells whether the latest datagram was only for a receiver that has its connection. */
    public boolean isBound() {
        return bound;
    }

    /** False for a flow to a group or without repair, which gets no reply of any kind. */
    public boolean wantsReports() {
        return verified && isRepaired();
    }

    public boolean isRepaired() {
        return repaired;
    }

    public boolean isInMidMessage() {
        return !packets.isEmpty();
    }

    /** Tells whether the flow has come to where it must prove its address. */
    public boolean needsAdmission() {
        return squeezed || !parcels.isEmpty();
    }

    /** Comes first for each datagram. */
    public void onSeen(Arrival datagram, long now) {
        lastSeenAt = now;
        if (!PeerKey.isSame(from.address(), datagram.from.address())) {
            timing.onMoved();
        }
        from = datagram.from;
        bound = datagram.isBound();
    }

    /** Takes a fragment that has passed {@link #check}. */
    public void onFragment(Arrival fragment, int stride, long now) {
        if (FragmentHeader.isRepairable(fragment.secondHeader)) {
            repaired = true;
            count(fragment, now);
        }

        context.assembler.add(this, fragment, stride, now);
        if (timing.isOverdue(context.reporter.batchBytes())) {
            report(now);
        }
    }

    public void onParity(Arrival parity, long now) {
        if (repaired && DatagramNumber.isPresent(parity.firstWord)) {
            count(parity, now);
        }
        context.assembler.rebuilder.onRow(this, parity, now);
    }

    private void count(Arrival datagram, long now) {
        readsCredit = DatagramNumber.isPresent(datagram.firstWord);
        if (readsCredit) {
            arrivals.add(datagram.firstWord, now);
            timing.onNumbered(datagram.firstWord, datagram.length);
        } else {
            timing.onFragment(datagram.secondHeader, datagram.length);
        }
    }

    /** Takes a request for credit. It is answered by a report. */
    public void onRequest(int firstId, int messageLength, int floor, long now) {
        timing.onRequest(ControlMessage.REQUEST_PACKET);
        repaired = readsCredit = true;
        if (!isAdmitted(now)) {
            return;
        }
        context.assembler.raiseFloor(this, floor);
        wantsTooMuch = messageLength > context.codec.settings.maxMessageSize();
        if (wantsTooMuch) {
            refuse(Notice.TOO_LARGE);
        } else if (messageLength > 0 && hasRoomForRequest()) {
            context.assembler.parcel(this, firstId, messageLength, now);
        }
        context.admission.request(this, now);
    }

    /** The flow's address has answered a probe. */
    public void onProven(long now) {
        context.admission.request(this, now);
    }

    /** The sender has closed, so what is incomplete will stay so. What was delivered is still remembered. */
    public void onGoodbye() {
        releaseHeld();
        context.assembler.discardAll(this);
        repaired = false;
        ended = true;
    }

    /** The sender has answered our goodbye, so it needs no more reports. */
    public void onGoodbyeAnswered() {
        repaired = false;
    }

    /** Puts the messages that were held for the sake of order in the inbox. */
    public void releaseHeld() {
        context.deliveries.releaseDue(this, true, 0);
    }

    /** Does what is due, and tells whether that included a report. */
    public boolean service(long now) {
        context.deliveries.releaseDue(this, false, now);
        if (!parcels.isEmpty() && now - reviewAt >= 0) {
            reviewAt = now + Admission.REVIEW_INTERVAL;
            context.admission.review(this, now);
        }
        context.admission.settle(now);
        boolean due = timing.isPending() && now - timing.dueAt(context.reporter.batchBytes(), now) >= 0;
        if (due) {
            report(now);
        }
        return due;
    }

    public long nextDeadline(long latest, long now) {
        long next = parcels.isEmpty() ? latest : Deadlines.earlier(latest, reviewAt);
        next = inOrder == null || inOrder.isEmpty() ? next : Deadlines.earlier(next, inOrder.nextRelease());
        return timing.isPending() ? Deadlines.earlier(next, timing.dueAt(context.reporter.batchBytes(), now)) : next;
    }

    /** Has the next turn send a report, with news or without. */
    public void reportSoon() {
        timing.onNews(true);
        owner.wake();
    }

    /** Sends the last report, and a goodbye if asked. An address that is not proven gets only what it has paid for. */
    public void sendLastReport(Outbox.@Nullable Seal seal, boolean withGoodbye, long now) {
        from = new Outbox.To(from.address(), seal);
        if (isProven()) {
            timing.allow(Path.MIN_DATAGRAM + ControlMessage.MIN_PACKET);
        }
        if (spend(ControlMessage.MIN_PACKET)) {
            report(now);
            if (withGoodbye) {
                context.codec.sendControl(from, key.token(), key.source(), ControlMessage.GOODBYE, 0);
            }
        }
    }

    /** Tells whether so many bytes may be sent in reply, and if so counts them. */
    public boolean spend(int bytes) {
        return timing.spend(bytes);
    }

    /** Frees everything. Messages that were held for the sake of order become deliveries. */
    public void close() {
        releaseHeld();
        context.assembler.forget(this);
        reportedUnread = false;
    }

    /** Until a packet is verified, the sender's floor is unknown, and all around what has come counts as missing. */
    static int provisionalFloor(int id) {
        return id - (1 << 30);
    }

    /** Tells whether a packet that has passed its CRC is taken. If not, its sender is told why. */
    boolean takes(int messageLength, long now) {
        return messageLength > context.codec.settings.maxMessageSize() ? refuse(Notice.TOO_LARGE) : isAdmitted(now);
    }

    private boolean isAdmitted(long now) {
        Notice verdict = ended ? Notice.NONE : owner.admit(this, now);
        return verdict == Notice.OPEN || refuse(verdict);
    }

    /** Returns false. A sender of version 1 is told nothing, and nor is one that wants no replies. */
    private boolean refuse(Notice why) {
        if (why != Notice.NONE && repaired && readsCredit && spend(ControlMessage.REFUSAL_PACKET)) {
            context.codec.sendRefusal(from, key.source(), key.token(), why);
        }
        return false;
    }

    boolean isProven() {
        return owner.isProven(this);
    }

    Inbox inbox() {
        return owner.inbox();
    }

    /** The number of parcels, from the first, that are admitted. */
    int admittedParcels() {
        int count = 0;
        while (count < parcels.size() && parcels.get(count).state == InboundParcel.State.ADMITTED) {
            count++;
        }
        return count;
    }

    /** The application has taken a message. */
    void onRead(int cost) {
        unreadBytes -= cost;
        if (reportedUnread) {
            timing.onNews(unreadBytes == 0);
            owner.wake();
        }
    }

    /** Without receipts the gap is reported before it is filled, or the sender would not see the loss. */
    void beforeRebuilding(long now) {
        if (!readsCredit && timing.hasShortReportPending()) {
            report(now);
        }
        // The sender holds back a repair until it hears of this.
        timing.onNews(true);
    }

    /** Asks the sender for messages of half this size (draft section 6), at most ten times a second. */
    void advise(int code, int messageSize, long now) {
        // Where credit has a parcel wait, its size does no harm.
        if (verified && now - nextAdviceAt >= 0 && !(waiting != null && readsCredit)) {
            nextAdviceAt = now + ADVICE_INTERVAL;
            adviceCode = code;
            advisedSize = Math.max(Ipv6Header.MIN_MTU, messageSize / 2);
        }
    }

    /** A sender asks for one message at a time, so only a few can be known of which nothing has come. */
    private boolean hasRoomForRequest() {
        return parcels.size() < packets.size() + MAX_REQUESTS;
    }

    private void report(long now) {
        context.reporter.report(this, now);
    }

    /** The longest message header must lie in the first fragment. */
    private static int stride(long header, int size) {
        int least = MessageHeader.MAX_LENGTH;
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
            return !FragmentHeader.hasMore(header) || (size >= least && size % 8 == 0) ? least : -1;
        }
        int stride = FragmentHeader.hasMore(header) ? size : offset / ordinal;
        return stride >= least && stride % 8 == 0 && offset == ordinal * stride && size <= stride ? stride : -1;
    }
}
