package io.fragrep.metrics;

/** Everything that a handler counts. The names are stable; the order is not, and later releases add to the list. */
public enum FragrepCounter {
    // Sending.
    MESSAGES_SENT("Messages whose every fragment has been sent once"),
    MESSAGES_ACKNOWLEDGED("Messages that the peer confirmed"),
    MESSAGES_REFUSED("Writes that failed at once: too large, no room in the queue, or no usable address"),
    MESSAGES_GIVEN_UP("Messages that were accepted and never confirmed; some may have arrived"),
    BYTES_SENT("Payload bytes of the messages sent, without headers and repairs"),
    FRAGMENTS_SENT("Fragments sent for the first time"),
    FRAGMENTS_RESENT("Fragments sent again: repairs and tail probes"),
    FRAGMENTS_RESENT_NEEDLESSLY("Repairs of fragments that proved to be late and not lost"),
    PARITY_SENT("Parity datagrams, from each of which the peer can rebuild one lost fragment"),
    REPAIRS_SUPPRESSED("Requested fragments that were not resent: their repair was in flight, or over budget"),
    REPORTS_RECEIVED("Valid FRAGREP messages received"),
    CACHE_MISSES("Reports about a packet that had left the retransmit cache"),
    SEGMENTED_WRITES("Writes that the kernel took as one batch of datagrams (UDP GSO)"),
    SEND_ERRORS("Datagram writes that the socket refused, and ICMP errors that it reported"),
    PATH_PROBES_SENT("Probes of a path's MTU, and pings of a peer that is new, idle or silent"),
    BLACK_HOLES("Times that a path stopped carrying datagrams of the size in use"),
    QUEUE_DROPS("IP packets that a CodelQueue dropped to stay short"),
    CONGESTION_MARKS("IP packets that a CodelQueue marked with ECN's CE instead of dropping them"),

    // Receiving.
    MESSAGES_DELIVERED("Messages or reassembled packets handed to the next handler"),
    MESSAGES_DELIVERED_LATE("Messages delivered out of order because the wait for them had ended"),
    BYTES_DELIVERED("Payload bytes of the messages delivered"),
    FRAGMENTS_RECEIVED("Well-formed fragments received, duplicates included"),
    FRAGMENTS_REBUILT("Missing fragments that were made from parity, which is one for each parity datagram used"),
    PARITY_WASTED("Parity datagrams received that rebuilt nothing"),
    FRAGMENTS_DUPLICATE("Fragments dropped because they, or their whole message, had arrived before"),
    FRAGMENTS_REFUSED("Fragments dropped at a limit, or while the application was not reading"),
    REPORTS_SENT("FRAGREP messages sent"),
    REASSEMBLIES_TIMED_OUT("Incomplete packets dropped for their age, or because their sender gave up"),
    REASSEMBLIES_EVICTED("Incomplete packets dropped to make room"),
    REASSEMBLIES_CONFLICTING("Incomplete packets dropped because their fragments overlapped or disagreed"),
    PLAIN_DATAGRAMS("Datagrams from plain UDP clients that were passed on"),

    // Bad input.
    DATAGRAMS_DENIED("Datagrams dropped because a SenderFilter does not allow their sender"),
    MALFORMED("Packets dropped because they could not be parsed or broke a rule of their format"),
    CHECKSUM_FAILURES("Packets or messages dropped for a wrong checksum or CRC"),
    OVERSIZED("Packets dropped for being larger than the limit that was set"),
    UNKNOWN_MESSAGES("Control messages or message versions that this release does not know"),
    UNSOLICITED("Control messages dropped because they match nothing that was sent"),

    // Connections.
    REFUSALS_SENT("Times that a sender was told why its message is not taken"),
    REFUSALS_RECEIVED("Times that a receiver said why it does not take a message"),
    CONNECTIONS_EVICTED("Connections that were closed because another key needed their place"),

    // Keys.
    HANDSHAKES("Handshakes that ended, which includes the renewals of keys"),
    HANDSHAKES_DEFERRED("Handshakes that were put off under load, which their senders repeat"),
    UNAUTHENTIC("Datagrams dropped because they were not sealed with a key that the codec holds"),
    REPLAYED("Sealed datagrams dropped because they had come before, or were too old to tell"),

    // ICMP errors.
    ICMP_ERRORS_SENT("Parameter Problem and Time Exceeded messages sent"),
    ICMP_ERRORS_SUPPRESSED("ICMP errors held back by the rate limit or a no-reply rule"),
    SOFT_ERRORS_SENT("Packet Too Big soft errors sent"),
    SOFT_ERRORS_RECEIVED("Packet Too Big soft errors accepted"),
    HARD_ERRORS_RECEIVED("Packet Too Big hard errors accepted"),

    // IP over UDP.
    SOURCES_REFUSED("Packets dropped because another peer has their inner source address, or no more peers fit");

    private final String description;

    FragrepCounter(String description) {
        this.description = description;
    }

    /** Returns one line on what is counted. */
    public String description() {
        return description;
    }
}
