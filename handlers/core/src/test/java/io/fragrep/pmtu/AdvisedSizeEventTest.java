package io.fragrep.pmtu;

import static org.assertj.core.api.Assertions.assertThat;

import java.net.InetSocketAddress;
import org.junit.jupiter.api.Test;

class AdvisedSizeEventTest {
    @Test
    void adviceForOneLinkLocalAddressOnTwoLinksDiffers() {
        assertThat(about("fe80::2%1")).isEqualTo(about("fe80::2%1")).isNotEqualTo(about("fe80::2%2"));
    }

    private static AdvisedSizeEvent about(String host) {
        return new AdvisedSizeEvent(new InetSocketAddress(host, 7000), 1280, AdvisedSizeEvent.Reason.HARD_ERROR);
    }
}
