package io.fragrep.cli;

import io.fragrep.SharedKey;
import java.io.PrintWriter;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Spec;

@Command(
        name = "keygen",
        description = "Prints a new key.",
        footer = {"", "Example:", "  (umask 077; fragrep keygen > link.key)"})
final class KeygenCommand implements Runnable {
    @SuppressWarnings("NullAway.Init") // picocli sets it.
    @Spec
    private CommandSpec spec;

    @Override
    public void run() {
        PrintWriter out = spec.commandLine().getOut();
        out.println(SharedKey.generate().toBase64());
        if (out.checkError() || System.out.checkError()) {
            throw new CommandFailure("cannot write the key to standard output");
        }
    }
}
