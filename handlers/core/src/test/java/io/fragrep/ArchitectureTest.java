package io.fragrep;

import static com.tngtech.archunit.base.DescribedPredicate.not;
import static com.tngtech.archunit.core.domain.JavaClass.Predicates.assignableTo;
import static com.tngtech.archunit.core.domain.JavaClass.Predicates.belongToAnyOf;
import static com.tngtech.archunit.core.domain.JavaClass.Predicates.resideInAPackage;
import static com.tngtech.archunit.core.domain.JavaClass.Predicates.resideInAnyPackage;
import static com.tngtech.archunit.core.domain.JavaClass.Predicates.simpleName;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.classes;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.fields;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;
import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.base.DescribedPredicate;
import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.domain.JavaModifier;
import com.tngtech.archunit.core.domain.properties.HasModifiers;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import io.fragrep.internal.time.LoopTimer;
import io.netty.channel.ChannelHandler;
import java.time.Clock;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Timer;
import java.util.concurrent.Executor;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** The layers are wire, engines and handlers. Each calls only itself and those before it. */
class ArchitectureTest {
    private static final JavaClasses CORE = new ClassFileImporter()
            .importUrl(FragrepCodec.class.getProtectionDomain().getCodeSource().getLocation());

    private static final DescribedPredicate<JavaClass> INTERNAL = resideInAPackage("io.fragrep.internal..");
    private static final DescribedPredicate<JavaClass> WIRE = resideInAnyPackage(
            "io.fragrep.internal.wire..", "io.fragrep.internal.erasure..", "io.fragrep.internal.noise..");

    /** The internal parts of handlers. Any other internal package holds engines. */
    private static final DescribedPredicate<JavaClass> GLUE = resideInAnyPackage(
            "io.fragrep.internal.pipeline..", "io.fragrep.internal.time..", "io.fragrep.internal.channel..");

    private static final DescribedPredicate<JavaClass> WIRE_AND_ENGINES =
            INTERNAL.and(not(GLUE)).or(resideInAPackage("io.fragrep.rate.."));

    @Test
    void wireCodeCallsNothingElseOfOurs() {
        noClasses()
                .that(WIRE)
                .should()
                .dependOnClassesThat(resideInAPackage("io.fragrep..").and(not(WIRE)))
                .check(CORE);
    }

    @Test
    void noStateIsGlobal() {
        fields().that().areStatic().should().beFinal().check(CORE);
    }

    /** An engine may hold a write's promise, which it hands back for the handler to complete. */
    @Test
    void wireCodeAndEnginesKnowNoChannelOrHandler() {
        noClasses()
                .that(WIRE_AND_ENGINES)
                .should()
                .dependOnClassesThat(resideInAnyPackage("io.netty.channel..", "java.nio.channels..")
                        .or(assignableTo(ChannelHandler.class))
                        .or(GLUE))
                .check(CORE);
    }

    @Test
    void wireCodeAndEnginesTakeTheTimeAsAnArgument() {
        noClasses()
                .that(WIRE_AND_ENGINES)
                .should()
                .dependOnClassesThat(assignableTo(Executor.class)
                        .or(belongToAnyOf(LoopTimer.class, Clock.class, Instant.class, Timer.class, Thread.class))
                        .or(simpleName("Ticker")))
                .check(CORE);
    }

    /** Otherwise a user's test could not drive the timers. */
    @Test
    void theOnlyClockIsTheEventLoops() {
        noClasses()
                .should()
                .callMethod(System.class, "nanoTime")
                .orShould()
                .callMethod(System.class, "currentTimeMillis")
                .check(CORE);
    }

    @Test
    void noPublicSignatureExposesAnInternalType() {
        List<JavaClass> api = CORE.stream().filter(ArchitectureTest::isApi).toList();
        assertThat(api).extracting(JavaClass::getSimpleName).contains("FragrepCodec", "Builder");
        assertThat(api)
                .allSatisfy(
                        type -> assertThat(exposedBy(type)).as(type.getName()).noneMatch(INTERNAL));
    }

    @Test
    void noPublicClassIsARecordOrCanBeExtended() {
        classes()
                .that(DescribedPredicate.describe("are public API", ArchitectureTest::isApi))
                .and()
                .areNotInterfaces()
                .should()
                .haveModifier(JavaModifier.FINAL)
                .andShould()
                .notBeRecords()
                .check(CORE);
    }

    @Test
    void packagesFormNoCycle() {
        slices().matching("io.(**)").should().beFreeOfCycles().check(CORE);
    }

    private static boolean isApi(JavaClass type) {
        return !INTERNAL.test(type)
                && isVisible(type)
                && type.getEnclosingClass().map(ArchitectureTest::isApi).orElse(true);
    }

    private static boolean isVisible(HasModifiers element) {
        return element.getModifiers().contains(JavaModifier.PUBLIC)
                || element.getModifiers().contains(JavaModifier.PROTECTED);
    }

    private static List<JavaClass> exposedBy(JavaClass type) {
        List<JavaClass> exposed = new ArrayList<>();
        Stream.of(type.getSuperclass().stream(), type.getInterfaces().stream(), type.getTypeParameters().stream())
                .flatMap(types -> types)
                .forEach(named -> exposed.addAll(named.getAllInvolvedRawTypes()));
        type.getAllMembers().stream()
                .filter(ArchitectureTest::isVisible)
                .forEach(member -> exposed.addAll(member.getAllInvolvedRawTypes()));
        type.getCodeUnits().stream()
                .filter(ArchitectureTest::isVisible)
                .forEach(code -> exposed.addAll(code.getExceptionTypes()));
        return exposed;
    }
}
