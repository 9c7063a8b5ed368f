package io.fragrep.internal.codec.receive;

import static java.util.concurrent.TimeUnit.MICROSECONDS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.fragrep.internal.wire.Credit;
import io.fragrep.internal.wire.DatagramNumber;
import io.fragrep.internal.wire.FragmentHeader;

/**
 * When a flow's next report is due, and how large it may be. Reports answer fragments and tell of new credit. The
 * sender, which knows the round trip and the reordering, decides what to resend and asks again if a report is late.
 */
final class ReportTiming {
    /** A datagram out of turn is reported at once, but with no more than so many reports in an interval. */
    private static final int URGENT_REPORTS = 4;

    /** A long interval says that the way back has no room, so such a report goes no more than this much sooner. */
    private static final long MAX_HASTE = MILLISECONDS.toNanos(6);

    /** A report of several messages waits this long for each, unless many times its size has come in. */
    private static final long SPACING_FOR_EACH_PART = MICROSECONDS.toNanos(800);

    private static final int BYTES_FOR_EACH_REPORTED = 64;
    private static final int MAX_ALLOWANCE = 1 << 20;

    /** Acknowledgements are batched for this long, which the sender sets, or until a batch of bytes has come. */
    private long interval = DatagramNumber.MIN_INTERVAL;

    private long reportedAt;
    private int reportParts;
    private int reportBytes;
    private int bytesSince;
    private boolean news;
    private boolean urgent;
    private int allowance;
    private int expectedId;
    private int expectedOrdinal;
    private int expectedNumber;

    void onNumbered(int firstWord, int bytes) {
        urgent |= DatagramNumber.distance(expectedNumber, firstWord) != 0;
        expectedNumber = firstWord + 1;
        interval = DatagramNumber.interval(firstWord);
        onBytes(bytes);
    }

    /** Takes a fragment with no number, by its Fragment header. */
    void onFragment(long header, int bytes) {
        int id = FragmentHeader.identification(header);
        int ordinal = Math.max(0, FragmentHeader.ordinal(header));
        boolean more = FragmentHeader.hasMore(header);
        urgent |= id != expectedId || ordinal != expectedOrdinal;
        expectedId = more ? id : id + 1;
        expectedOrdinal = more ? ordinal + 1 : 0;
        onBytes(bytes);
    }

    void onRequest(int bytes) {
        urgent = true;
        onBytes(bytes);
    }

    void onNews(boolean isUrgent) {
        news = true;
        urgent |= isUrgent;
    }

    void onMoved() {
        allowance = 0;
    }

    /** The bytes that may still be sent in reply. */
    int allowance() {
        return allowance;
    }

    void allow(int bytes) {
        allowance = Math.max(allowance, bytes);
    }

    boolean spend(int bytes) {
        boolean enough = allowance >= bytes;
        allowance -= enough ? bytes : 0;
        return enough;
    }

    int bytesSinceReport() {
        return bytesSince;
    }

    boolean isPending() {
        return bytesSince > 0 || news;
    }

    /** Tells whether fragments are unreported, and a report is likely to be one message and so cheap to make. */
    boolean hasShortReportPending() {
        return bytesSince > 0 && reportParts <= 1;
    }

    /** Tells whether so much has come that the report should not wait for the end of the read. */
    boolean isOverdue(int batchBytes) {
        return hasBatch(2 * batchBytes);
    }

    long dueAt(int batchBytes, long now) {
        if (reportParts == 0 || hasBatch(batchBytes)) {
            return now;
        }
        long spacing = urgent ? Math.max(interval / URGENT_REPORTS, interval - MAX_HASTE) : interval;
        return reportedAt + (reportParts > 1 ? reportParts * Math.max(spacing, SPACING_FOR_EACH_PART) : spacing);
    }

    /** A batch grows with the interval, so that a fast flow can ask for fewer reports too. */
    private boolean hasBatch(int batchBytes) {
        return bytesSince >= BYTES_FOR_EACH_REPORTED * reportBytes
                && bytesSince * DatagramNumber.MIN_INTERVAL >= batchBytes * interval;
    }

    /** A report that shows a gap is sent once more, unless a newer one takes its place. */
    void onReported(int parts, int bytes, boolean showedGap, long now) {
        reportedAt = now;
        reportParts = Math.max(1, parts);
        reportBytes = bytes;
        news = showedGap && bytesSince > 0;
        bytesSince = 0;
        urgent = false;
    }

    /** No amplifier: an address gets back less than three times what came from it (RFC 9000 section 8). */
    private void onBytes(int bytes) {
        bytesSince = Math.min(1 << 30, bytesSince + Credit.cost(bytes));
        allowance = Math.min(MAX_ALLOWANCE, allowance + 3 * bytes - 1);
    }
}
