package io.fragrep.internal.channel;

import io.netty.channel.Channel;
import io.netty.channel.socket.DatagramChannel;
import java.net.NoRouteToHostException;
import java.net.PortUnreachableException;
import java.net.SocketException;

/**
 * Recognises the ICMP errors that a connected socket reports by failing its next read or write (udp(7)). Only two have
 * a class of their own. A Packet Too Big, which the codec's probes draw, and a firewall's refusal come as bare errors.
 */
public final class IcmpErrors {
    /** By name, since the native transports need not be on the class path. */
    private static final String NATIVE = "io.netty.channel.unix.Errors$NativeIoException";

    private IcmpErrors() {}

    public static boolean isOne(Throwable cause, Channel channel) {
        if (cause instanceof PortUnreachableException || cause instanceof NoRouteToHostException) {
            return true;
        }
        return channel instanceof DatagramChannel socket
                && socket.isConnected()
                && (cause instanceof SocketException
                        || cause.getClass().getName().equals(NATIVE));
    }
}
