package io.fragrep.cli;

import io.netty.util.NetUtil;
import java.io.IOException;
import java.net.Inet4Address;
import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.NetworkInterface;
import java.net.StandardProtocolFamily;
import java.net.UnknownHostException;
import java.nio.channels.DatagramChannel;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.TypeConversionException;

/** An address as the user wrote it: {@code host:7000}, {@code [::1]:7000}, {@code :7000} for all of this host's, or a port alone for loopback. */
record HostPort(String host, int port, boolean isPortAlone) {
    private static final Pattern FORM = Pattern.compile("(?:\\[([^\\]]+)\\]:|([^:\\[\\]]*):)?([0-9]{1,9})");

    static HostPort parse(String text) {
        Matcher parts = FORM.matcher(text);
        if (!parts.matches()) {
            throw new TypeConversionException(
                    "'" + text + "' is not HOST:PORT, such as example.net:7000, 192.0.2.1:7000 or [::1]:7000");
        }
        int port = Integer.parseInt(parts.group(3));
        if (port > 65_535) {
            throw new TypeConversionException("the port in '" + text + "' is above 65535");
        }
        String bracketed = parts.group(1);
        if (bracketed != null && !NetUtil.isValidIpV6Address(bracketed)) {
            throw new TypeConversionException("'" + bracketed + "' is not an IPv6 address");
        }
        String host = bracketed != null ? bracketed : parts.group(2);
        return new HostPort(host == null ? "127.0.0.1" : host, port, host == null);
    }

    static List<InetAddress> lookUp(String flag, String host) {
        // Java would read 10.1 as 10.0.0.1, and ask the DNS about 10.0.0.256.
        if (host.matches("[0-9.]*") && !NetUtil.isValidIpV4Address(host)) {
            throw CommandFailure.usage(flag + ": '" + host + "' is not an IPv4 address");
        }
        try {
            return List.of(InetAddress.getAllByName(host));
        } catch (UnknownHostException e) {
            throw new CommandFailure(flag + ": cannot resolve '" + host + "'");
        }
    }

    /** A link-local address has its zone: the link's name if the user gave that, and else its index. */
    static String format(InetSocketAddress address) {
        String host = NetUtil.toAddressString(address.getAddress());
        if (address.getAddress() instanceof Inet6Address six && six.isLinkLocalAddress() && six.getScopeId() != 0) {
            NetworkInterface link = six.getScopedInterface();
            return "[" + host + "%" + (link != null ? link.getName() : six.getScopeId()) + "]:" + address.getPort();
        }
        return NetUtil.toSocketAddressString(host, address.getPort());
    }

    /** Resolves an address to listen on. */
    InetSocketAddress local(String flag) {
        return host.isEmpty()
                ? everywhere(port)
                : new InetSocketAddress(lookUp(flag, host).get(0), port);
    }

    /** Resolves an address to send to. Of a name's addresses, it takes the first that {@code from} can reach. */
    InetSocketAddress remote(String flag, @Nullable InetSocketAddress from) {
        return allRemote(flag, from).get(0);
    }

    /** Resolves those of a name's addresses that {@code from} can reach, of which there must be one. */
    List<InetSocketAddress> allRemote(String flag, @Nullable InetSocketAddress from) {
        CommandFailure.requireRange("the port of " + flag, port, 1, 65_535);
        List<InetAddress> addresses = host.isEmpty() ? List.of(everywhere(0).getAddress()) : lookUp(flag, host);
        if (addresses.stream().anyMatch(address -> address.isAnyLocalAddress() || address.isMulticastAddress())) {
            throw CommandFailure.usage(flag + " must name one host, and " + host + ":" + port + " does not");
        }
        List<InetSocketAddress> reachable = addresses.stream()
                .filter(address -> from == null || reaches(from.getAddress(), address))
                .map(address -> new InetSocketAddress(address, port))
                .toList();
        if (reachable.isEmpty()) {
            throw CommandFailure.usage(flag + " " + host + " cannot be reached from the --listen address: both must be"
                    + " IPv4 or both IPv6, and loopback reaches only loopback");
        }
        return reachable;
    }

    /** Returns an address from which to dial this one, at {@code resolved} now. A name may later have either family. */
    InetSocketAddress dialledFrom(InetSocketAddress resolved) {
        boolean isLiteral = NetUtil.isValidIpV4Address(host) || NetUtil.isValidIpV6Address(host);
        return isLiteral || resolved.getAddress().isLoopbackAddress() ? anyPortToward(resolved) : everywhere(0);
    }

    static InetSocketAddress anyPortToward(InetSocketAddress remote) {
        InetAddress address = remote.getAddress();
        return address.isLoopbackAddress()
                ? new InetSocketAddress(address, 0)
                : new InetSocketAddress(address instanceof Inet4Address ? "0.0.0.0" : "::", 0);
    }

    /** Both families, where the host has IPv6. */
    private static InetSocketAddress everywhere(int port) {
        try {
            DatagramChannel.open(StandardProtocolFamily.INET6).close();
            return new InetSocketAddress("::", port);
        } catch (IOException | UnsupportedOperationException noIpv6) {
            return new InetSocketAddress("0.0.0.0", port);
        }
    }

    private static boolean reaches(InetAddress from, InetAddress to) {
        boolean dualStack = from.isAnyLocalAddress() && !(from instanceof Inet4Address);
        return (dualStack || from.getClass() == to.getClass()) && (to.isLoopbackAddress() || !from.isLoopbackAddress());
    }
}
