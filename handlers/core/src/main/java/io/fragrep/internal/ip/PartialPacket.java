package io.fragrep.internal.ip;

import io.fragrep.internal.reassembly.Reassembler;
import io.fragrep.internal.reassembly.Reassembly;
import io.fragrep.internal.wire.EcnField;
import io.fragrep.internal.wire.FragmentHeader;
import io.fragrep.internal.wire.Icmpv6Error;
import io.fragrep.internal.wire.Ipv6Header;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import org.jspecify.annotations.Nullable;

/** An IPv6 packet in reassembly: what must be kept of its fragments beside their data. */
final class PartialPacket extends Reassembly {
    final PacketKey key;
    final Reassembler.Account sender;
    final Fingerprints fingerprints = new Fingerprints();
    final ReplyCredit credit = new ReplyCredit();
    final GapReporter.Watch watch;

    /** Whether any fragment had the A flag. */
    boolean repairable;

    /** The first fragment up to its data, once it has come. */
    @Nullable
    ByteBuf firstHeaders;

    private final PacketReassembler owner;
    private int firstSize;
    private int ecnSeen;

    PartialPacket(PacketReassembler owner, PacketKey key, Reassembler.Account sender) {
        this.owner = owner;
        this.key = key;
        this.sender = sender;
        watch = new GapReporter.Watch(key, ordinals(), credit);
    }

    /** Notes a fragment whose data, {@code size} octets from index {@code dataAt}, has been stored. */
    void note(ByteBuf fragment, long header, int dataAt, int size, int print) {
        fingerprints.add(print);
        int headersLength = dataAt - fragment.readerIndex();
        repairable |= FragmentHeader.isRepairable(header);
        ecnSeen |= 1 << EcnField.read(fragment);
        credit.bytes += (long) ReplyCredit.AMPLIFICATION * (headersLength + size);
        if (FragmentHeader.offsetBytes(header) == 0) {
            firstHeaders =
                    Unpooled.wrappedBuffer(ByteBufUtil.getBytes(fragment, fragment.readerIndex(), headersLength));
            firstSize = size;
            // Set aside for the Time Exceeded message.
            credit.bytes -= Math.min(Ipv6Header.MIN_MTU, Icmpv6Error.OVERHEAD + headersLength + size);
        }
    }

    /** Gives up the credit of a packet that is whole, but for what its acknowledgement may cost. */
    long takeSpareCredit() {
        long spare = Math.max(0, credit.bytes - GapReporter.COST);
        credit.bytes -= spare;
        return spare;
    }

    /** Tells whether some fragments were ECN-capable and others were not. */
    boolean hasConflictingEcn() {
        return sawEcn(EcnField.NOT_ECT) && Integer.bitCount(ecnSeen) > 1;
    }

    /** Returns the most severe codepoint of its fragments: CE, then ECT(1). */
    int ecn() {
        return sawEcn(EcnField.CE) ? EcnField.CE : Integer.numberOfTrailingZeros(ecnSeen);
    }

    private boolean sawEcn(int codepoint) {
        return (ecnSeen & 1 << codepoint) != 0;
    }

    /** Returns as much of the first fragment as an error can quote, in a buffer that needs no release. */
    @Nullable
    ByteBuf quote() {
        if (firstHeaders == null) {
            return null;
        }
        byte[] quote = new byte[Math.min(Icmpv6Error.MAX_QUOTE, firstHeaders.readableBytes() + firstSize)];
        int headersLength = Math.min(quote.length, firstHeaders.readableBytes());
        firstHeaders.getBytes(0, quote, 0, headersLength);
        data().getBytes(0, quote, headersLength, quote.length - headersLength);
        return Unpooled.wrappedBuffer(quote);
    }

    @Override
    protected void dropped(Reassembler.Cause cause, long now) {
        owner.dropped(this, cause);
    }
}
