package io.fragrep.benchmark.race;

import static io.fragrep.benchmark.support.Table.format;

/** A drawing on a white card of its own, so that it reads the same on a light page and a dark one. */
final class Svg {
    static final int WIDTH = 880;
    static final int HEIGHT = 420;

    private final StringBuilder text = new StringBuilder();

    Svg(String title) {
        text.append(format(
                "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%1$d\" height=\"%2$d\" viewBox=\"0 0 %1$d %2$d\""
                        + " font-family=\"Helvetica, Arial, sans-serif\" fill=\"#24292f\" role=\"img\">\n"
                        + "<title>%3$s</title>\n<rect width=\"%1$d\" height=\"%2$d\" rx=\"8\" fill=\"#fff\"/>\n",
                WIDTH, HEIGHT, title));
    }

    void label(double x, double y, String anchor, int size, String words) {
        text.append(format(
                "<text x=\"%.1f\" y=\"%.1f\" text-anchor=\"%s\" font-size=\"%d\">%s</text>\n",
                x, y, anchor, size, words));
    }

    void rule(double x1, double y1, double x2, double y2) {
        text.append(format("<path d=\"M%.1f %.1fL%.1f %.1f\" stroke=\"#d8dee4\"/>\n", x1, y1, x2, y2));
    }

    void curve(CharSequence points, String colour, double width) {
        text.append(format(
                "<polyline points=\"%s\" fill=\"none\" stroke=\"%s\" stroke-width=\"%.1f\" stroke-linejoin=\"round\"/>\n",
                points, colour, width));
    }

    void shade(CharSequence points) {
        text.append(format("<polygon points=\"%s\" fill=\"#8c959f\" fill-opacity=\"0.25\"/>\n", points));
    }

    void cross(double x, double y, String colour) {
        text.append(format(
                "<path d=\"M%.1f %.1fl8 8m0 -8l-8 8\" stroke=\"%s\" stroke-width=\"2\"/>\n", x - 4, y - 4, colour));
    }

    void box(double x, double y, double width, double height, String colour) {
        text.append(format(
                "<rect x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%.1f\" fill=\"%s\"/>\n",
                x, y, width, height, colour));
    }

    String finish() {
        return text + "</svg>\n";
    }
}
