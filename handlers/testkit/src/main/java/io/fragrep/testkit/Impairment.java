package io.fragrep.testkit;

import io.netty.buffer.ByteBuf;
import java.time.Duration;
import java.util.StringJoiner;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * What a network does to the packets that cross it in one direction. Immutable.
 *
 * <pre>{@code
 * Impairment satellite = Impairment.builder()
 *         .loss(0.02).burst(4)
 *         .delay(Duration.ofMillis(300))
 *         .rate(20_000_000).queue(Duration.ofMillis(50))
 *         .seed(7)
 *         .build();
 * Impairment outage = satellite.toBuilder().loss(1).build();
 * }</pre>
 *
 * <p>A packet meets the faults in this order: {@code dropIf}, {@code mtu}, the queue and its {@code rate} (or
 * {@code capacity}, {@code radio} or {@code policer}), random
 * {@code loss}, {@code delay} and {@code jitter}, reordering, duplication, corruption. So a packet that is lost at
 * random has used its share of the rate, and a duplicate has not.
 *
 * <p>Sizes are those of whole IP packets. A {@code DatagramPacket} counts as its content plus 48 bytes, or plus 28 if
 * its recipient is IPv4.
 *
 * <p>The same seed and the same packets at the same times give the same faults.
 */
public final class Impairment {
    private static final Impairment NONE = builder().build();

    final long seed;
    final double loss;
    final double burst;
    final long delayNanos;
    final long jitterNanos;
    final double reorder;
    final long reorderNanos;
    final long swapNanos;
    final double duplicate;
    final double corrupt;
    final long bitsPerSecond;
    final long queueNanos;
    final long queueBytes;
    final long bucketBytes;
    final long radioOnNanos;
    final long radioPeriodNanos;
    final @Nullable CapacityTrace capacity;
    final int mtu;
    final @Nullable Predicate<ByteBuf> dropIf;

    private Impairment(Builder builder) {
        seed = builder.seed;
        loss = builder.loss;
        burst = builder.burst;
        delayNanos = builder.delayNanos;
        jitterNanos = builder.jitterNanos;
        reorder = builder.reorder;
        reorderNanos = builder.reorderNanos;
        swapNanos = builder.swapNanos;
        duplicate = builder.duplicate;
        corrupt = builder.corrupt;
        bitsPerSecond = builder.bitsPerSecond;
        queueNanos = builder.queueNanos;
        queueBytes = builder.queueBytes;
        bucketBytes = builder.bucketBytes;
        radioOnNanos = builder.radioOnNanos;
        radioPeriodNanos = builder.radioPeriodNanos;
        capacity = builder.capacity;
        mtu = builder.mtu;
        dropIf = builder.dropIf;
    }

    /** A perfect network: every packet arrives, at once and in order. */
    public static Impairment none() {
        return NONE;
    }

    /** Starts from a perfect network. */
    public static Builder builder() {
        return new Builder();
    }

    /** Starts from this impairment. */
    public Builder toBuilder() {
        Builder builder = new Builder();
        builder.seed = seed;
        builder.loss = loss;
        builder.burst = burst;
        builder.delayNanos = delayNanos;
        builder.jitterNanos = jitterNanos;
        builder.reorder = reorder;
        builder.reorderNanos = reorderNanos;
        builder.swapNanos = swapNanos;
        builder.duplicate = duplicate;
        builder.corrupt = corrupt;
        builder.bitsPerSecond = bitsPerSecond;
        builder.queueNanos = queueNanos;
        builder.queueBytes = queueBytes;
        builder.bucketBytes = bucketBytes;
        builder.radioOnNanos = radioOnNanos;
        builder.radioPeriodNanos = radioPeriodNanos;
        builder.capacity = capacity;
        builder.mtu = mtu;
        builder.dropIf = dropIf;
        return builder;
    }

    /** Lists the seed and the faults that are on, which is enough to replay a failure. */
    @Override
    public String toString() {
        StringJoiner text = new StringJoiner(", ", "Impairment(", ")").add("seed=" + seed);
        addIf(text, loss > 0, "loss=" + loss);
        addIf(text, burst > 1, "burst=" + burst);
        addIf(text, delayNanos > 0, "delay=" + Duration.ofNanos(delayNanos));
        addIf(text, jitterNanos > 0, "jitter=" + Duration.ofNanos(jitterNanos));
        addIf(text, reorder > 0, "reorder=" + reorder + " by " + Duration.ofNanos(reorderNanos));
        addIf(text, swapNanos > 0, "swapNeighbours=" + Duration.ofNanos(swapNanos));
        addIf(text, duplicate > 0, "duplicate=" + duplicate);
        addIf(text, corrupt > 0, "corrupt=" + corrupt);
        addIf(text, bitsPerSecond > 0, "rate=" + bitsPerSecond);
        addIf(text, capacity != null, "capacity=" + capacity);
        addIf(
                text,
                radioPeriodNanos > 0,
                "radio=" + Duration.ofNanos(radioOnNanos) + " in " + Duration.ofNanos(radioPeriodNanos));
        addIf(text, bucketBytes > 0, "policer=" + bucketBytes);
        boolean queues = bucketBytes == 0 && (bitsPerSecond > 0 || capacity != null || radioPeriodNanos > 0);
        addIf(text, queues, queueBytes > 0 ? "queueBytes=" + queueBytes : "queue=" + Duration.ofNanos(queueNanos));
        addIf(text, mtu > 0, "mtu=" + mtu);
        addIf(text, dropIf != null, "dropIf");
        return text.toString();
    }

    private static void addIf(StringJoiner text, boolean on, String setting) {
        if (on) {
            text.add(setting);
        }
    }

    /** Collects the faults. Each is off until it is set. A zero turns a share, a time, a rate or an MTU off again. */
    public static final class Builder {
        private long seed;
        private double loss;
        private double burst = 1;
        private long delayNanos;
        private long jitterNanos;
        private double reorder;
        private long reorderNanos;
        private long swapNanos;
        private double duplicate;
        private double corrupt;
        private long bitsPerSecond;
        private long queueNanos = Duration.ofMillis(100).toNanos();
        private long queueBytes;
        private long bucketBytes;
        private long radioOnNanos;
        private long radioPeriodNanos;
        private @Nullable CapacityTrace capacity;
        private int mtu;
        private @Nullable Predicate<ByteBuf> dropIf;

        private Builder() {}

        /**
         * Fixes the random choices; the default is 0. A running network that is given an impairment with the seed it
         * already has carries on with its sequence.
         */
        public Builder seed(long seed) {
            this.seed = seed;
            return this;
        }

        /** Loses this fraction of the packets, from 0 to 1. */
        public Builder loss(double fraction) {
            loss = Checks.fraction("loss", fraction);
            return this;
        }

        /**
         * Gathers the {@link #loss} into runs of this mean length (Gilbert's two-state model); the fraction lost stays
         * the same. Independent losses already come in runs of {@code 1 / (1 - loss)}, and any value up to that, such
         * as the default of 1, leaves them independent.
         */
        public Builder burst(double meanPacketsLostInARow) {
            if (!(meanPacketsLostInARow >= 1) || Double.isInfinite(meanPacketsLostInARow)) {
                throw new IllegalArgumentException(
                        "burst: " + meanPacketsLostInARow + " (expected: a mean of at least 1 packet)");
            }
            burst = meanPacketsLostInARow;
            return this;
        }

        /** Delays every packet by this much, one way. */
        public Builder delay(Duration delay) {
            delayNanos = Checks.nanos("delay", delay);
            return this;
        }

        /**
         * Adds to each packet's delay a random time, uniform from zero to this. Jitter keeps the order, as a queue
         * does: a packet waits for the one before it.
         */
        public Builder jitter(Duration most) {
            jitterNanos = Checks.nanos("jitter", most);
            return this;
        }

        /** Holds this fraction of the packets back for an extra time, in which later ones overtake them. */
        public Builder reorder(double fraction, Duration holdBack) {
            long nanos = Checks.nanos("holdBack", holdBack);
            if (Checks.fraction("reorder", fraction) > 0 && nanos == 0) {
                throw new IllegalArgumentException("holdBack: " + holdBack + " (expected: above zero, to reorder)");
            }
            reorder = fraction;
            reorderNanos = nanos;
            return this;
        }

        /**
         * Swaps neighbours all the time, so that 1 2 3 4 arrives as 2 1 4 3. The first of a pair arrives straight after
         * the second, or alone once it has waited this long.
         */
        public Builder swapNeighbours(Duration longestWait) {
            swapNanos = Checks.nanos("longestWait", longestWait);
            return this;
        }

        /** Delivers this fraction of the packets twice. */
        public Builder duplicate(double fraction) {
            duplicate = Checks.fraction("duplicate", fraction);
            return this;
        }

        /** Flips one random bit in this fraction of the packets. The sender's buffer is never changed. */
        public Builder corrupt(double fraction) {
            corrupt = Checks.fraction("corrupt", fraction);
            return this;
        }

        /** Sends no faster than this. Packets wait their turn in the {@link #queue}. */
        public Builder rate(long bitsPerSecond) {
            if (bitsPerSecond < 0) {
                throw new IllegalArgumentException("rate: " + bitsPerSecond + " (expected: bits per second, or 0)");
            }
            this.bitsPerSecond = bitsPerSecond;
            return this;
        }

        /**
         * Drops a packet that would wait longer than this for its turn at the {@link #rate}. The default is 100 ms;
         * with zero, a packet passes only when the line is free.
         */
        public Builder queue(Duration longestWait) {
            queueNanos = Checks.nanos("queue", longestWait);
            queueBytes = 0;
            return this;
        }

        /** Limits the queue by the bytes in it, the packet being sent included, in place of {@link #queue}'s time. */
        public Builder queueBytes(long bytes) {
            queueBytes = Checks.bytes("queueBytes", bytes);
            return this;
        }

        /**
         * Plays a recorded capacity in place of the {@link #rate} and the {@link #radio}; {@code null} turns it off. The
         * recording's time 0 is when the virtual network was made, or the {@link BadNetwork} was added to its pipeline.
         * Small packets share a line's 1500 bytes, and a large one takes several lines.
         */
        public Builder capacity(@Nullable CapacityTrace trace) {
            capacity = trace;
            return this;
        }

        /**
         * Enforces the {@link #rate} with a bucket of tokens, and no queue. A burst of so many bytes passes at once, and
         * what exceeds it is dropped, as {@link LinkCounter#OVERFLOWED}.
         */
        public Builder policer(long bucketBytes) {
            this.bucketBytes = Checks.bytes("policer", bucketBytes);
            return this;
        }

        /**
         * Sends only for the first part of each period, as a radio that shares the air does. Packets wait in the queue
         * meanwhile, and then leave at the {@link #rate}. A packet that has begun is finished.
         */
        public Builder radio(Duration on, Duration period) {
            long onNanos = Checks.nanos("on", on);
            long periodNanos = Checks.nanos("period", period);
            if (periodNanos > 0 && (onNanos == 0 || onNanos > periodNanos)) {
                throw new IllegalArgumentException(
                        "on: " + on + " (expected: above zero, and within the period of " + period + ")");
            }
            radioOnNanos = onNanos;
            radioPeriodNanos = periodNanos;
            return this;
        }

        /** Drops every IP packet larger than this, and tells nobody. */
        public Builder mtu(int bytes) {
            if (bytes < 0) {
                throw new IllegalArgumentException("mtu: " + bytes + " (expected: bytes, or 0)");
            }
            mtu = bytes;
            return this;
        }

        /**
         * Loses the packets that the script picks; {@code null} turns it off. The script sees every packet once, in
         * sending order, as a read-only view from index 0 of a datagram's content or of a whole {@code ByteBuf}. It may
         * read the view, and must not release or keep it.
         *
         * <pre>{@code
         * AtomicInteger seen = new AtomicInteger();
         * Impairment.builder().dropIf(packet -> seen.incrementAndGet() == 3).build(); // the third packet
         * }</pre>
         */
        public Builder dropIf(@Nullable Predicate<ByteBuf> script) {
            dropIf = script;
            return this;
        }

        /**
         * Makes the impairment.
         *
         * @throws IllegalArgumentException if a policer has no rate, or is set together with a capacity or a radio
         */
        public Impairment build() {
            if (bucketBytes > 0 && (bitsPerSecond == 0 || capacity != null || radioPeriodNanos > 0)) {
                throw new IllegalArgumentException(
                        "policer: " + bucketBytes + " (expected: with a rate, and with no capacity or radio)");
            }
            return new Impairment(this);
        }
    }
}
