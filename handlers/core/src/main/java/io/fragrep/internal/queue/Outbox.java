package io.fragrep.internal.queue;

import io.netty.buffer.ByteBuf;
import java.net.InetSocketAddress;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Datagrams that the engines want sent. The handler writes them once the engines have returned, so nothing that a write
 * sets off can find an engine half way through a step.
 */
public final class Outbox {
    /** Wants to know how the socket took a run. It may only queue what it wants done. */
    public interface Follower {
        /** Takes the first failure among the run's writes, if any, and whether the channel closed on a part of it. */
        void onWritten(@Nullable Throwable failure, boolean abandoned);
    }

    /** Encrypts runs as they leave, so that a repair gets a counter of its own. */
    public interface Seal {
        /** Replaces a run's datagrams by sealed ones, or tells that there is no session for them. */
        boolean seal(Run run, long now);
    }

    /** Where datagrams go, and under which seal if there is a key. */
    public interface Recipient {
        InetSocketAddress address();

        @Nullable
        Seal seal();
    }

    /** A recipient that is not a connection's peer: the sender of one datagram, say. */
    public record To(InetSocketAddress address, @Nullable Seal seal) implements Recipient {}

    /** Datagrams for one peer that lie back to back in one buffer. All but the last have the same length. */
    public static final class Run {
        public final InetSocketAddress recipient;
        public final int segment;

        /** True for a path MTU probe, which the socket may well refuse. */
        public final boolean probe;

        /** True for what is not a fragment: nothing at the sender accounts for it once it is in the outbox. */
        public final boolean control;

        private final @Nullable Seal seal;
        private ByteBuf buffer;
        private int at;
        private int length;
        private boolean sealed;
        private @Nullable List<Follower> followers;
        private int openWrites;
        private @Nullable Throwable failure;
        private boolean abandoned;

        private Run(Recipient to, ByteBuf buffer, int at, int length, int segment, boolean control, boolean probe) {
            this.control = control;
            this.recipient = to.address();
            this.seal = to.seal();
            this.buffer = buffer;
            this.at = at;
            this.length = length;
            this.segment = segment;
            this.probe = probe;
        }

        /** The run owns one reference to it. */
        public ByteBuf buffer() {
            return buffer;
        }

        public int at() {
            return at;
        }

        public int length() {
            return length;
        }

        /** Seals it if need be, and tells whether it is sealed. */
        public boolean seal(long now) {
            return sealed || (seal != null && seal.seal(this, now));
        }

        /** Takes over a buffer that holds the same datagrams, sealed. */
        public void replaceWithSealed(ByteBuf datagrams) {
            buffer.release();
            buffer = datagrams;
            at = datagrams.readerIndex();
            sealed = true;
        }

        /** Counts one more step that must end before the run is written. */
        public void begin() {
            openWrites++;
        }

        /** Ends a step, and after the last one tells the followers. Returns whether there were any. */
        public boolean end(@Nullable Throwable cause) {
            failure = failure == null ? cause : failure;
            if (--openWrites > 0 || followers == null) {
                return false;
            }
            followers.forEach(follower -> follower.onWritten(failure, abandoned));
            return true;
        }

        /** Ends a step that the channel's close has cut short. */
        public boolean abandon() {
            abandoned = true;
            return end(null);
        }
    }

    private final ArrayDeque<Run> runs = new ArrayDeque<>();
    private int bytes;

    /** Adds datagrams of {@code segment} bytes from a buffer that the caller keeps. */
    public void add(Recipient recipient, ByteBuf buffer, int at, int length, int segment) {
        bytes += length;
        Run last = runs.peekLast();
        if (last != null
                && last.buffer == buffer
                && last.recipient == recipient.address()
                && last.at + last.length == at
                && last.length % last.segment == 0
                && (segment == last.segment || length <= Math.min(segment, last.segment))) {
            last.length += length;
        } else {
            runs.add(new Run(recipient, buffer.retain(), at, length, Math.min(segment, length), false, false));
        }
    }

    /** Has a follower told of the run that was last added to. */
    public void follow(Follower follower) {
        Run last = runs.getLast();
        if (last.followers == null) {
            last.followers = new ArrayList<>();
        }
        last.followers.add(follower);
    }

    /** Adds one datagram, and takes over its buffer. */
    public void addControl(Recipient recipient, ByteBuf datagram, boolean probe) {
        int length = datagram.readableBytes();
        bytes += length;
        runs.add(new Run(recipient, datagram, datagram.readerIndex(), length, length, true, probe));
    }

    /** Adds one datagram of the key's own protocol, and takes over its buffer. */
    public void addSealed(InetSocketAddress recipient, ByteBuf datagram) {
        addControl(new To(recipient, null), datagram, false);
        runs.getLast().sealed = true;
    }

    public int bytes() {
        return bytes;
    }

    public @Nullable Run poll() {
        Run run = runs.poll();
        if (run != null) {
            bytes -= run.length;
        }
        return run;
    }

    public void clear() {
        for (Run run = poll(); run != null; run = poll()) {
            run.buffer.release();
            run.abandon();
        }
    }
}
