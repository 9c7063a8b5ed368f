package io.fragrep.cli;

import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import picocli.CommandLine.TypeConversionException;

/** A rate as the user wrote it: {@code 20} in Mbit/s, or with a unit as in {@code 500k}, {@code 20M} and {@code 1Gbit}. */
record BitRate(long bitsPerSecond) {
    private static final Pattern FORM =
            Pattern.compile("([0-9]{1,12}(?:\\.[0-9]{1,6})?) ?(?:([kKmMgG])(?:bit(?:/s)?|bps)?)?");

    static BitRate parse(String text) {
        Matcher parts = FORM.matcher(text);
        if (!parts.matches()) {
            throw new TypeConversionException("'" + text + "' is not a rate, such as 20 for 20 Mbit/s, or 500k");
        }
        String unit = parts.group(2) == null ? "m" : parts.group(2).toLowerCase(Locale.ROOT);
        double bits = Double.parseDouble(parts.group(1)) * Math.pow(1000, 1 + "kmg".indexOf(unit));
        if (bits < 16e3 || bits > 400e9) {
            throw new TypeConversionException("'" + text + "' is not from 16k to 400G; a bare number is in Mbit/s");
        }
        return new BitRate((long) bits);
    }
}
