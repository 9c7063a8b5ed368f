package io.fragrep.testkit;

import io.netty.channel.socket.DatagramPacket;
import io.netty.channel.unix.SegmentedDatagramPacket;

/** Recognises GSO batches, whose class is in a Netty module that may be absent. */
final class Segments {
    private static final boolean AVAILABLE = available();

    private Segments() {}

    /** The most content that one wire packet of this datagram holds. */
    static int size(DatagramPacket datagram) {
        return AVAILABLE && datagram instanceof SegmentedDatagramPacket batch ? batch.segmentSize() : Integer.MAX_VALUE;
    }

    private static boolean available() {
        try {
            Class<?> batch = Class.forName(
                    "io.netty.channel.unix.SegmentedDatagramPacket", false, Segments.class.getClassLoader());
            // Its jar may be on the class path while this one is a module.
            Segments.class.getModule().addReads(batch.getModule());
            return true;
        } catch (ClassNotFoundException absent) {
            return false;
        }
    }
}
