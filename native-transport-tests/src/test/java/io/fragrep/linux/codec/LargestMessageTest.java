package io.fragrep.linux.codec;

import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.linux.network.Host;
import io.fragrep.linux.network.TestNetwork;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Runs {@link LargestMessage} in a JVM with room for it. */
class LargestMessageTest {
    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    @Test
    void aMessageOfOneGibibyteArrivesIntact() {
        Host host = network.host("host");
        host.ip("link set lo mtu 1500");

        List<String> lines = host.start(host.java(List.of("-XX:MaxDirectMemorySize=4g"), LargestMessage.class))
                .awaitSuccessWhileItPrints()
                .lines()
                .toList();

        assertThat(lines).hasSize(2).containsOnly(lines.get(0));
        assertThat(lines.get(0)).startsWith("1073741824 bytes");
    }
}
