package io.fragrep.internal.channel;

import io.fragrep.internal.ip.RecentMap;
import io.fragrep.internal.wire.IpAddresses;
import io.fragrep.internal.wire.Ipv4Header;
import io.fragrep.internal.wire.Ipv6Header;
import io.fragrep.internal.wire.UdpHeader;
import java.io.IOException;
import java.net.DatagramSocket;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.NetworkInterface;
import java.util.Map;

/**
 * Asks the kernel whether a datagram fits the interface by which it would leave. It stands in for don't-fragment on a
 * socket that lacks it. It cannot see a narrower hop further on, nor an MTU that is set on the route alone.
 */
final class InterfaceMtu {
    private static final int MAX_LOCAL_ADDRESSES = 64;

    /** Finding an interface lists them all. Reading its MTU is one call, and always gives the present value. */
    private final Map<Object, NetworkInterface> interfaces = new RecentMap<>(MAX_LOCAL_ADDRESSES);

    /** Tells whether a UDP payload fits. What cannot be found out is taken to fit. */
    boolean fits(InetSocketAddress recipient, int payload) {
        int ipHeader = recipient.getAddress() instanceof Inet4Address ? Ipv4Header.MIN_LENGTH : Ipv6Header.LENGTH;
        int size = ipHeader + UdpHeader.LENGTH + payload;
        if (size <= Ipv4Header.MIN_REASSEMBLY) {
            return true;
        }
        // Connecting sends nothing. It only makes the kernel choose a route, and with it a local address.
        try (DatagramSocket socket = new DatagramSocket()) {
            socket.connect(recipient);
            InetAddress local = socket.getLocalAddress();
            int zone = IpAddresses.zoneOf(recipient.getAddress());
            Object key = zone == IpAddresses.NO_ZONE ? local : zone;
            NetworkInterface device = interfaces.get(key);
            if (device == null) {
                device = zone == IpAddresses.NO_ZONE
                        ? NetworkInterface.getByInetAddress(local)
                        : NetworkInterface.getByIndex(zone);
                if (device == null) {
                    return true;
                }
                interfaces.put(key, device);
            }
            int mtu = device.getMTU();
            return mtu <= 0 || size <= mtu;
        } catch (IOException noRouteOrInterfaceGone) {
            interfaces.clear();
            return true;
        }
    }
}
