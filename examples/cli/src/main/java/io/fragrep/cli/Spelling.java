package io.fragrep.cli;

import java.util.Arrays;
import java.util.Collection;
import java.util.Comparator;
import java.util.Locale;
import java.util.function.Function;
import picocli.CommandLine.ITypeConverter;
import picocli.CommandLine.TypeConversionException;

/** Guesses what a mistyped word or number was meant to be. */
final class Spelling {
    private static final int MAX_SLIPS = 2;

    private Spelling() {}

    /** Returns a question to append to an error, or nothing. */
    static String hint(String word, Collection<String> known) {
        String typed = bare(word);
        return known.stream()
                .filter(name -> bare(name).length() > 1 && typed.length() > 2 && !name.equals(word))
                .filter(name ->
                        distance(typed, bare(name)) <= MAX_SLIPS || bare(name).startsWith(typed))
                .min(Comparator.comparingInt(name -> distance(typed, bare(name))))
                .map(name -> "; did you mean " + name + "?")
                .orElse("");
    }

    /** Reads numbers with a parser, and explains those that are written as in prose. */
    static <T> ITypeConverter<T> number(Function<String, T> parser, String kind) {
        return text -> {
            try {
                return parser.apply(text);
            } catch (NumberFormatException e) {
                String plain = text.matches("[0-9]{1,3}([,._' ][0-9]{3}){1,3}")
                        ? text.replaceAll("[^0-9]", "")
                        : text.replaceFirst("^([0-9.,]+) ?[A-Za-z/%]+$", "$1").replace(',', '.');
                boolean helps = !plain.equals(text) && plain.matches("[0-9]+(\\.[0-9]+)?");
                throw new TypeConversionException(
                        "'" + text + "' is not " + kind + (helps ? "; did you mean " + plain + "?" : ""));
            }
        };
    }

    private static String bare(String word) {
        return word.replaceFirst("^[-\u2013\u2014]+", "")
                .replaceFirst("(?s)=.*", "")
                .toLowerCase(Locale.ROOT);
    }

    /** Levenshtein's. */
    private static int distance(String a, String b) {
        int[] row = new int[b.length() + 1];
        Arrays.setAll(row, j -> j);
        for (int i = 1; i <= a.length(); i++) {
            int diagonal = row[0]++;
            for (int j = 1; j <= b.length(); j++) {
                int replaced = diagonal + (a.charAt(i - 1) == b.charAt(j - 1) ? 0 : 1);
                diagonal = row[j];
                row[j] = Math.min(replaced, 1 + Math.min(row[j], row[j - 1]));
            }
        }
        return row[b.length()];
    }
}
