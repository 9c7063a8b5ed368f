package io.fragrep.internal.channel;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.LinkLocal;
import io.fragrep.linux.network.TestNetwork;
import io.fragrep.linux.network.Veth;
import java.net.InetSocketAddress;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

class InterfaceMtuTest {
    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    @Test
    void twoLinksWithOneLinkLocalAddressEachHaveTheirOwnMtu() {
        Host hub = network.host("hub");
        List<Veth> links = LinkLocal.twoLinksFrom(hub);
        links.get(1).mtu(1280);
        InterfaceMtu mtu = new InterfaceMtu();

        assertThat(links)
                .map(link -> new InetSocketAddress("fe80::2%" + LinkLocal.zoneOf(link.a()), 7000))
                .map(peer -> hub.call(() -> mtu.fits(peer, 1400)))
                .containsExactly(true, false);
    }
}
