package io.fragrep.rate;

/**
 * The queue is not ours to drain, so we keep our bytes out of it and watch it. If it stays level, the route has become longer.
 * If it rises, a rival is filling the buffer, and yielding to delay would starve us. We then take a share back, and
 * follow CUBIC's rules. But we grow only in answer to the rival's growth, so our own flows cannot keep each other here.
 */
final class Holding implements State {
    /**
     * How long the queue is watched, in seconds and round trips, before and after a rival has shown itself. CUBIC hardly
     * grows for some four seconds around its last peak, and has not gone then.
     */
    private static final double FIRST_SECONDS = 2;

    private static final double FIRST_ROUNDS = 4;
    private static final double RIVAL_SECONDS = 4;
    private static final double RIVAL_ROUNDS = 10;

    /** The share of a round trip by which the queue must rise. */
    private static final double RISE = 0.06;

    /** The most of the link that is taken back at once, and that is ever grown to. A paced flow meets few drops. */
    private static final double CLAIM = 0.46;

    private static final double MAX_SHARE = 0.52;

    /** With a queue under this share of the longest, the buffer has room and a loss is the path's. */
    private static final double ROOM = 0.85;

    private final Model model;
    private final PathModel path;
    private final Cubic cubic;
    private boolean rival;
    private long until;

    /** The lowest standing queue since our window last changed, or -1. */
    private long reference = -1;

    private long longestQueue;

    /** What CUBIC would have added since then. */
    private double credit;

    Holding(Model model, double window) {
        this.model = model;
        path = model.path;
        cubic = new Cubic(path.now());
        model.changeWindow(window);
        watch(FIRST_SECONDS, FIRST_ROUNDS);
    }

    @Override
    public State onFeedback(PathFeedback feedback, long queue) {
        longestQueue = Math.max(longestQueue, queue);
        Span round = model.spans.round();
        boolean full = Math.max(round.mostQueue(), model.spans.lastRound().mostQueue()) > ROOM * longestQueue;
        if (rival
                && full
                && feedback.lostBytes() > 0
                && model.loss.isBeyondChance(round, model.window / path.datagram())) {
            change(cubic.cut(Math.min(model.window, path.inFlight()), feedback));
        } else {
            credit += cubic.growth(model.window, feedback);
        }
        return this;
    }

    @Override
    public State onRound(Span round) {
        if (round.hasQueueUnder((long) (ROOM * longestQueue))) {
            model.loss.learn(round);
        }
        return this;
    }

    @Override
    public State onLook(Span look) {
        boolean standing = model.isStanding(look);
        boolean over = path.now() - until >= 0;
        double rise = Math.max(path.target() / 2.0, RISE * path.seconds() * 1e9);
        if (standing && (rival || over) && reference >= 0 && look.leastQueue() - reference > rise) {
            answerRival(look);
            return this;
        }
        if (standing && over && rival) {
            model.doubts = Math.max(model.doubts, 1);
            return new Draining(model, look);
        }
        if (over || (rival ? look.hasQueueUnder(path.target()) : !standing)) {
            path.addDetour(standing ? look.leastQueue() : 0);
            model.squeeze.clear();
            model.spans.awaitEffect(path.now());
            return new Rising(model);
        }
        reference = reference < 0 ? look.leastQueue() : Math.min(reference, look.leastQueue());
        return this;
    }

    private void answerRival(Span look) {
        double link = path.linkRate() * path.seconds();
        double before = Math.max(model.bestRate.get(), 3 * model.deliveryRate(look)) * path.seconds();
        double wanted = rival ? Math.min(MAX_SHARE * link, model.window + credit) : Math.min(CLAIM * link, before);
        change(look.wasDelayed() ? Math.max(model.window, wanted) : model.window);
        rival = true;
        watch(RIVAL_SECONDS, RIVAL_ROUNDS);
    }

    private void change(double window) {
        model.changeWindow(window);
        credit = 0;
        reference = -1;
    }

    private void watch(double seconds, double rounds) {
        until = path.now() + (long) (1e9 * (seconds + rounds * path.seconds()));
    }
}
