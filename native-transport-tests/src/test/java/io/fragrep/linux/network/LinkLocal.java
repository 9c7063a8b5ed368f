package io.fragrep.linux.network;

import java.net.InetSocketAddress;
import java.util.List;

/** Links that all have the same link-local addresses. */
public final class LinkLocal {
    private LinkLocal() {}

    /** Joins a hub to two new hosts. The hub is fe80::1 on both links, and each host is fe80::2. */
    public static List<Veth> twoLinksFrom(Host hub) {
        TestNetwork network = hub.network();
        List<Veth> links = List.of(network.link(hub, network.host("first")), network.link(hub, network.host("second")));
        for (Veth link : links) {
            replaceAddress(link.a(), "fe80::1");
            replaceAddress(link.b(), "fe80::2");
        }
        return links;
    }

    /** Returns the index of a device, which is the zone of its link. */
    public static int zoneOf(Nic nic) {
        return Integer.parseInt(nic.host().ip("link show " + nic.name()).split(":", -1)[0]);
    }

    /** Returns the hub's address, as the other end of a link names it. */
    public static InetSocketAddress hubOn(Veth link, int port) {
        return new InetSocketAddress("fe80::1%" + zoneOf(link.b()), port);
    }

    private static void replaceAddress(Nic nic, String address) {
        nic.host().ip("-6 address flush dev " + nic.name() + " scope link");
        nic.host().ip("address add " + address + "/64 dev " + nic.name() + " nodad");
    }
}
