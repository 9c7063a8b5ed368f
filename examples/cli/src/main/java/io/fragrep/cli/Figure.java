package io.fragrep.cli;

import com.google.gson.JsonObject;
import java.math.BigDecimal;
import java.math.RoundingMode;
import java.util.List;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** A number in a line of output, with its key in JSON and its label in text. It is null while it is unknown. */
record Figure(String key, String label, @Nullable Number value, String unit) {
    static Figure count(String label, long value) {
        return new Figure(label.replace(' ', '_'), label, value, "");
    }

    static Figure decimal(String key, String label, @Nullable Double value, String unit) {
        return new Figure(
                key, label, value == null ? null : BigDecimal.valueOf(value).setScale(2, RoundingMode.HALF_UP), unit);
    }

    static String text(List<Figure> figures) {
        return figures.stream()
                .map(figure -> figure.label + " " + figure.amount())
                .collect(Collectors.joining(", "));
    }

    /** Adds figures to an object, and returns it. */
    static JsonObject json(JsonObject object, List<Figure> figures) {
        figures.forEach(figure -> object.addProperty(figure.key, figure.value));
        return object;
    }

    /** Writes JSON with escapes for all but ASCII, so that a name survives whatever the locale's encoding is. */
    static String ascii(JsonObject object) {
        return object.toString()
                .chars()
                .mapToObj(c -> c < 127 ? Character.toString(c) : String.format("\\u%04x", c))
                .collect(Collectors.joining());
    }

    String amount() {
        return value == null ? "-" : value + unit;
    }
}
