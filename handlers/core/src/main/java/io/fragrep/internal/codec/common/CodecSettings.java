package io.fragrep.internal.codec.common;

import io.fragrep.rate.RateController;
import java.util.function.Supplier;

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
        Supplier<? extends RateController> rateController) {

    public boolean inOrder() {
        return inOrderWaitNanos > 0;
    }
}
