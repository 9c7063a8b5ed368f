package io.fragrep.internal.codec.receive;

import io.fragrep.internal.codec.common.Context;

/** What the receiving halves of all a codec's connections share. */
public final class ReceiveContext {
    public final Deliveries deliveries;
    public final Admission admission;

    final Context codec;
    final Assembler assembler;
    final Reporter reporter;

    public ReceiveContext(Context codec) {
        this.codec = codec;
        deliveries = new Deliveries(codec);
        admission = new Admission(codec, deliveries);
        assembler = new Assembler(codec, admission, deliveries);
        reporter = new Reporter(codec, admission, deliveries);
    }
}
