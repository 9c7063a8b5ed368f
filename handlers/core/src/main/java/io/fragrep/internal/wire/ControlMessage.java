package io.fragrep.internal.wire;

import io.netty.buffer.ByteBuf;

/**
 * The codec's control messages beside the FRAGREP. They use RFC 4443's second type for private experiments.
 *
 * <pre>
 *  0 |  Type = 201   |     Code      |           Checksum            |
 *    a padded probe, and its short answer:
 *  4 |  Length of the probe packet   |    Version    |    Notice     |
 *  8 |  a probe's padding ...
 *    version 1's parity of a packet, as long as one of its full fragments:
 *  4 |                        Identification                         |
 *  8 |  the XOR of the fragments' data ...
 *    a report:
 *  4 |  a {@link Receipt}, the {@link Credit}, an Identification, and {@link ShortPair}s that count from it ...
 *    a request for credit:
 *  4 |            Identification of the parcel that waits            |
 *  8 |           Its Message Length, or 0 if no parcel waits         |
 * 12 |                             Floor                             |
 *    a goodbye, and its answer:
 *  4 |                             Zero                              |
 *    a refusal:
 *  4 |                     Zero                      |    Notice     |
 *  8 |              The largest message that is taken                |
 * </pre>
 */
public final class ControlMessage {
    public static final int TYPE = 201;
    public static final int PROBE = 0;
    public static final int ANSWER = 1;
    public static final int XOR = 2;
    public static final int CREDIT_REPORT = 3;
    public static final int REQUEST = 4;
    public static final int GOODBYE = 5;
    public static final int GOODBYE_ANSWER = 6;
    public static final int REFUSAL = 7;

    /** The version that adds numbers, receipts, credit, goodbyes and rows of parity.  */
    public static final int CREDIT_VERSION = 2;

    /** The version that adds bound datagrams, notices and refusals. It is the highest that this release reads. */
    public static final int CONNECTION_VERSION = 3;

    /** The length of a message with one word after its checksum, IPv6 header included. */
    public static final int MIN_PACKET = Ipv6Header.LENGTH + 8;

    public static final int REQUEST_PACKET = MIN_PACKET + 8;
    public static final int REFUSAL_PACKET = MIN_PACKET + 4;

    private ControlMessage() {}

    /** Appends the headers and the first word. {@link Icmpv6#seal} finishes the message. */
    public static ByteBuf start(ByteBuf out, long source, long destination, int code, int word) {
        return FlowHeader.write(out, IpProtocol.ICMPV6, source, destination)
                .writeInt(TYPE << 24 | code << 16)
                .writeInt(word);
    }

    /** The first word of a probe or an answer. */
    public static int probeWord(int probeLength, int version, Notice notice) {
        return probeLength << 16 | version << 8 | (version >= CONNECTION_VERSION ? notice.code : 0);
    }

    /** The notice in the first word of a probe or an answer. */
    public static Notice notice(int word) {
        return commonVersion(word) >= CONNECTION_VERSION ? Notice.of(word & 0xFF) : Notice.NONE;
    }

    public static int probeLength(int word) {
        return word >>> 16;
    }

    /** The highest version that both ends read. */
    public static int commonVersion(int word) {
        return Math.min(CONNECTION_VERSION, word >> 8 & 0xFF);
    }
}
