package io.fragrep.cli;

import java.lang.module.ModuleDescriptor;
import java.security.Security;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.ExitCode;
import picocli.CommandLine.HelpCommand;
import picocli.CommandLine.IVersionProvider;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.ParseResult;
import picocli.CommandLine.ScopeType;
import picocli.CommandLine.UnmatchedArgumentException;

/** The entry point of {@code fragrep.jar}. */
@Command(
        name = "fragrep",
        description = "Carries large datagrams through loss by resending only the lost fragments.",
        subcommands = {
            DemoCommand.class,
            PerfCommand.class,
            KeygenCommand.class,
            TunnelCommand.class,
            RelayCommand.class,
            HelpCommand.class
        },
        mixinStandardHelpOptions = true,
        versionProvider = FragrepCommand.JarVersion.class,
        sortOptions = false,
        abbreviateSynopsis = true,
        usageHelpWidth = 100,
        scope = ScopeType.INHERIT)
public final class FragrepCommand {
    private FragrepCommand() {}

    public static void main(String[] args) {
        // Netty wants a MAC address for its channel ids, and warns on a machine or in a container that has none.
        System.getProperties().putIfAbsent("io.netty.machineId", "02:00:00:00:00:01");
        // A client looks its server's name up again to find a new address, and not the old one.
        Security.setProperty("networkaddress.cache.ttl", "0");
        Security.setProperty("networkaddress.cache.negative.ttl", "0");
        CommandLine line = commandLine();
        if (args.length == 0) {
            line.usage(System.err);
            System.exit(ExitCode.USAGE);
        }
        System.exit(line.execute(args));
    }

    static CommandLine commandLine() {
        return new CommandLine(new FragrepCommand())
                .setExpandAtFiles(false)
                .registerConverter(HostPort.class, HostPort::parse)
                .registerConverter(BitRate.class, BitRate::parse)
                .registerConverter(int.class, Spelling.number(Integer::valueOf, "a whole number"))
                .registerConverter(Integer.class, Spelling.number(Integer::valueOf, "a whole number"))
                .registerConverter(double.class, Spelling.number(Double::valueOf, "a number"))
                .setExecutionStrategy(SettingsFile::execute)
                .setParameterExceptionHandler((cause, args) -> onBadUsage(cause))
                .setExecutionExceptionHandler(FragrepCommand::onFailure);
    }

    private static int onBadUsage(ParameterException cause) {
        CommandLine line = cause.getCommandLine();
        CommandSpec command = line.getCommandSpec();
        String hint = cause instanceof UnmatchedArgumentException unmatched
                        && !unmatched.getUnmatched().isEmpty()
                ? Spelling.hint(
                        unmatched.getUnmatched().get(0),
                        command.subcommands().isEmpty()
                                ? command.optionsMap().keySet()
                                : command.subcommands().keySet())
                : "";
        tell(line, cause.getMessage() + hint + " (see '" + command.qualifiedName() + " --help')");
        return ExitCode.USAGE;
    }

    /** Any other exception is a bug, and keeps its stack trace. */
    private static int onFailure(Exception cause, CommandLine line, ParseResult unused) throws Exception {
        if (!(cause instanceof CommandFailure failure)) {
            throw cause;
        }
        tell(line, String.valueOf(failure.getMessage()));
        return failure.exitCode();
    }

    static void tell(CommandLine line, String text) {
        line.getErr().println(asLine(text));
        line.getErr().flush();
    }

    static String asLine(String text) {
        return "fragrep: " + printable(text);
    }

    /** Keeps a text that others have chosen from breaking a line or steering a terminal. */
    static String printable(String text) {
        return text.replaceAll("[\\p{Cc}\\p{Zl}\\p{Zp}]", "?");
    }

    static final class JarVersion implements IVersionProvider {
        @Override
        public String[] getVersion() {
            // The bundle has the classes as a module, and no manifest.
            ModuleDescriptor module = FragrepCommand.class.getModule().getDescriptor();
            String inJar = FragrepCommand.class.getPackage().getImplementationVersion();
            return new String[] {
                "fragrep " + (module == null ? inJar : module.rawVersion().orElse(inJar))
            };
        }
    }
}
