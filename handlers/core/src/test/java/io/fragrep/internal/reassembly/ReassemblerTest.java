package io.fragrep.internal.reassembly;

import static io.fragrep.ip.Bench.take;
import static io.fragrep.ip.HandMade.noise;
import static io.fragrep.ip.HandMade.part;
import static org.assertj.core.api.Assertions.assertThat;

import io.fragrep.internal.reassembly.Reassembler.Account;
import io.fragrep.internal.reassembly.Reassembler.Cause;
import io.fragrep.internal.reassembly.Reassembly.Outcome;
import io.fragrep.internal.wire.FragmentHeader;
import io.netty.buffer.Unpooled;
import io.netty.buffer.UnpooledByteBufAllocator;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class ReassemblerTest {
    private static final int LIMIT = 1 << 18;
    private static final byte[] DATA = noise(70_000);

    private final UnpooledByteBufAllocator allocator = new UnpooledByteBufAllocator(false);
    private final Reassembler reassembler = new Reassembler(allocator, LIMIT, 1000);

    @AfterEach
    void clearingFreesEverything() {
        reassembler.clear();
        assertThat(reassembler.bytes()).isZero();
        assertThat(allocator.metric().usedHeapMemory()).isZero();
    }

    /** Each fragment is start-end, with a dot after the last. All before the final one must be stored. */
    @ParameterizedTest
    @CsvSource({
        "0-8 8-20., COMPLETE",
        "16-20. 0-8 8-16, COMPLETE",
        "0-8 8-8., COMPLETE",
        "8-8. 0-8, COMPLETE",
        "0-8 16-24, STORED",
        "0-8 0-8, DUPLICATE",
        "8-20. 8-20., DUPLICATE",
        "8-8. 8-8., DUPLICATE",
        "16-16. 8-16 8-16, DUPLICATE",
        "0-16 8-24, CONFLICT",
        "0-24 8-16, CONFLICT",
        "8-16 0-24, CONFLICT",
        "8-16 8-16., CONFLICT",
        "8-16. 8-16, CONFLICT",
        "8-16. 16-24, CONFLICT",
        "8-16. 16-24., CONFLICT",
        "16-24 8-16., CONFLICT",
        "8-8, CONFLICT",
        "65528-65536., CONFLICT"
    })
    void duplicatesOverlapsAndContradictionsAreToldApart(String fragments, Outcome last) {
        Entry entry = open(new Account(), 0);
        List<Outcome> outcomes = new ArrayList<>();
        for (String fragment : fragments.split(" ", -1)) {
            String[] ends = fragment.split("[-.]", -1);
            outcomes.add(add(entry, Integer.parseInt(ends[0]), Integer.parseInt(ends[1]), !fragment.endsWith(".")));
        }
        assertThat(outcomes.remove(outcomes.size() - 1)).isEqualTo(last);
        assertThat(outcomes).allMatch(Outcome.STORED::equals);
    }

    @Test
    void anyCutInAnyOrderGivesTheData() {
        Random random = new Random(1);
        for (int round = 0; round < 100; round++) {
            int length = 1 + random.nextInt(65_535);
            List<int[]> ranges = new ArrayList<>();
            for (int start = 0; start < length; start = ranges.get(ranges.size() - 1)[1]) {
                ranges.add(new int[] {start, Math.min(length, start + 8 + 8 * random.nextInt(300))});
            }
            Collections.shuffle(ranges, random);
            Entry entry = open(new Account(), 0);
            for (int[] range : ranges) {
                boolean last = range == ranges.get(ranges.size() - 1);
                assertThat(add(entry, range[0], range[1], range[1] < length))
                        .isEqualTo(last ? Outcome.COMPLETE : Outcome.STORED);
            }
            assertThat(take(reassembler.take(entry))).isEqualTo(part(DATA, 0, length));
        }
    }

    @Test
    void theChecklistHoldsOrdinals0To127() {
        Entry entry = open(new Account(), 0);
        for (int index : new int[] {1, 63, 64, 127, 128}) {
            add(entry, index * 8, index * 8 + 8, true);
        }
        assertThat(IntStream.range(0, 128).filter(entry.ordinals()::contains)).containsExactly(1, 63, 64, 127);
    }

    @ParameterizedTest
    @ValueSource(longs = {0, -500, Long.MAX_VALUE - 500})
    void theTimeoutHoldsWhereverTheClockStarts(long start) {
        Entry entry = open(new Account(), start);
        add(entry, 0, 8, true);
        reassembler.expire(start + 999);
        assertThat(entry.cause).isNull();
        reassembler.expire(reassembler.nextExpiry());
        assertThat(entry.cause).isEqualTo(Cause.TIMEOUT);
        assertThat(reassembler.isEmpty()).isTrue();
    }

    @Test
    void theHeaviestAccountPaysForRoom() {
        Entry modest = open(new Account(), 0);
        add(modest, 0, 8, true);
        Account greedy = new Account();
        List<Entry> entries = new ArrayList<>();
        for (int i = 0; i < 10; i++) {
            entries.add(open(greedy, 0));
            add(entries.get(i), 60_000, 60_008, true);
            assertThat(reassembler.bytes()).isLessThanOrEqualTo(LIMIT);
        }
        assertThat(modest.cause).isNull();
        assertThat(entries.get(0).cause).isEqualTo(Cause.EVICTION);
        assertThat(entries.get(9).cause).isNull();
    }

    @Test
    void aPacketLargerThanItsAccountFindsNoRoom() {
        Account account = new Account(10_000);
        assertThat(add(open(account, 0), 60_000, 60_008, true)).isEqualTo(Outcome.NO_ROOM);
        assertThat(account.isEmpty()).isTrue();
    }

    private Entry open(Account account, long now) {
        Entry entry = new Entry();
        reassembler.open(entry, account, now);
        return entry;
    }

    private Outcome add(Entry entry, int start, int end, boolean more) {
        long header = FragmentHeader.forFragment(FragmentHeader.of(17, 1, true), start / 8, start, more);
        return reassembler.add(entry, header, Unpooled.wrappedBuffer(DATA), start, end - start, 0, 0);
    }

    private static final class Entry extends Reassembly {
        Cause cause;

        @Override
        protected void dropped(Cause cause, long now) {
            this.cause = cause;
        }
    }
}
