package io.fragrep.internal.codec.common;

import io.fragrep.internal.keys.KeyTable;
import io.fragrep.rate.RateController;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The checked settings of one codec. {@code FragrepCodec.Builder} documents each. A value of 0 means "not set". */
public record CodecSettings(
        int maxMessageSize,
        long deadlineNanos,
        boolean deadlineIsSet,
        long maxQueueDelayNanos,
        boolean maxQueueDelayIsSet,
        long lingerNanos,
        long maxSendMemory,
        long maxReassemblyMemory,
        int maxPeers,
        int maxMtu,
        double maxParityRatio,
        long inOrderWaitNanos,
        boolean repair,
        boolean acknowledgedWrites,
        boolean plainClients,
        boolean offload,
        @Nullable KeyTable keys,
        Supplier<? extends RateController> rateController) {

    /** Tells whether peers are known by address and key. */
    public boolean namesKeys() {
        return keys != null && keys.hasNames;
    }

    public boolean inOrder() {
        return inOrderWaitNanos > 0;
    }
}
