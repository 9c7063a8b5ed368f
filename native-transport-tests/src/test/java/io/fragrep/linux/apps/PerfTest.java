package io.fragrep.linux.apps;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import io.fragrep.SharedKey;
import io.fragrep.linux.network.Program;
import io.fragrep.linux.network.TestNetwork;
import io.fragrep.linux.network.Veth;
import java.io.IOException;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

class PerfTest {
    @RegisterExtension
    final TestNetwork network = new TestNetwork();

    @Test
    void itFindsTheMtuAndTheLossThatTheKernelWasGivenAndWhatRepairGains() throws IOException {
        Veth link = network.pair();
        link.mtu(1400);
        link.a().limitRate(40, 100_000);
        link.b().dropPercent(10);
        String key = App.keyFlag(network, SharedKey.generate().toBase64());
        Program server = App.run(link.b().host(), "perf -s " + key).awaitOutput("is up");

        Program client = App.run(link.a().host(), "perf -c " + link.b().ipv4() + " -t 4 --json " + key);

        JsonObject result = JsonParser.parseString(client.awaitSuccess()).getAsJsonObject();
        JsonObject with = result.getAsJsonObject("with_repair");
        JsonObject without = result.getAsJsonObject("without_repair");
        assertThat(result.get("mtu").getAsInt()).isBetween(1280, 1400);
        assertThat(result.get("rate_mbit").getAsDouble()).isBetween(0.0, 45.0);
        assertThat(result.get("loss_percent").getAsDouble()).isBetween(1.0, 40.0);
        assertThat(with.get("arrived").getAsInt())
                .isGreaterThan(without.get("arrived").getAsInt());
        assertThat(client.stderr()).contains("Mbit/s");
        assertThat(server.terminate()).isZero();
    }
}
