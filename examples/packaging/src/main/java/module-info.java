/** A program that needs only the codec, and can be linked with jlink. */
module io.fragrep.example.modular {
    requires io.fragrep;
    requires static org.jspecify;
}
