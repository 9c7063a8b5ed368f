package io.fragrep.internal.codec.path;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

class SentLogTest {
    private final SentLog log = new SentLog();

    @Test
    void aNumberGivesItsDatagramsStampAndTheBytesUpToIt() {
        log.add(0, 1000);
        log.add(Stamp.STEP, 1000);
        log.add(4096, 300);

        assertThat(log.find(1, 5000)).isEqualTo(new SentLog.Entry(1, Stamp.STEP, 2000));
        assertThat(log.find(2, 5000)).isEqualTo(new SentLog.Entry(2, 4096, 2300));
        assertThat(log.find(3, 5000)).isNull();
    }

    /** A replayed report would else teach a round trip of minutes, and timers would follow it. */
    @Test
    void aDatagramIsForgottenInTimeThoughNothingMoreIsSent() {
        log.add(0, 1000);

        assertThat(log.find(0, SECONDS.toNanos(29))).isNotNull();
        assertThat(log.find(0, SECONDS.toNanos(31))).isNull();
    }
}
