// The Kotlin peer. It takes the same arguments as the C++ programs, and prints the same JSON.
import java.io.File
import kotlin.system.exitProcess
import kotlin.time.Duration.Companion.milliseconds
import kotlin.time.TimeSource
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.runBlocking

private const val RESTING_TICKS = 5

private fun refuse(reason: String): Nothing {
    System.err.println(reason)
    exitProcess(2)
}

/** One row of rows.txt, with the command line's changes. */
class Settings(arguments: List<String>) {
    private val values = HashMap<String, Long>()
    val row = arguments.firstOrNull() ?: refuse("arguments: ROW [WORKERS] [SETTING=NUMBER ...]")
    val workload: String
    val workers: Long

    init {
        val lines = File(System.getProperty("bench.rows")).readLines().map { it.split(Regex(" +")) }
        val own = lines.find { it[0] == row } ?: refuse("no row $row")
        workload = own[1]
        val (changes, counts) = arguments.drop(1).partition { '=' in it }
        lines.filter { it[0] == "defaults" }.flatMap { it.drop(2) }.forEach(::assign)
        for (change in own.drop(2) + changes) {
            get(change.substringBefore('='))
            assign(change)
        }
        workers = number(counts.lastOrNull() ?: "2")
        if (workers == 0L) refuse("WORKERS must be at least 1")
    }

    private fun number(text: String) =
        text.toLongOrNull()?.takeIf { it >= 0 } ?: refuse("not a number: $text")

    private fun assign(change: String) {
        values[change.substringBefore('=')] = number(change.substringAfter('='))
    }

    operator fun get(name: String) = values[name] ?: refuse("no setting $name")

    fun positive(name: String) = get(name).takeIf { it > 0 } ?: refuse("$name must be at least 1")
}

class Meter {
    private val startCpu = cpuNanoseconds()
    private val start = System.nanoTime()

    private fun cpuNanoseconds() = ProcessHandle.current().info().totalCpuDuration().get().toNanos()

    fun finish(operations: Long, checksum: Long): String {
        val wall = System.nanoTime() - start
        return """{"operations": $operations, "checksum": ${checksum.toULong()}, """ +
            """"wall_ns": $wall, "cpu_ns": ${cpuNanoseconds() - startCpu}}"""
    }
}

/** The hundredths of a second for which the JIT compilers' threads have run. */
private fun compilerTicks(): Long =
    File("/proc/self/task").listFiles()!!.sumOf { task ->
        val stat = runCatching { File(task, "stat").readText() }.getOrDefault("")
        val times = stat.substringAfterLast(") ").split(" ").drop(11).take(2)
        if ("Compiler" in stat) times.sumOf { it.toLong() } else 0L
    }

/** Until the compilers rest, code can be ten times slower, and on two cores that takes seconds. */
private fun warmUp(limitMs: Long, work: () -> Unit) {
    val limit = TimeSource.Monotonic.markNow() + limitMs.milliseconds
    do {
        val before = compilerTicks()
        val window = TimeSource.Monotonic.markNow() + 1000.milliseconds
        while (window.hasNotPassedNow() && limit.hasNotPassedNow()) work()
    } while (compilerTicks() - before > RESTING_TICKS && limit.hasNotPassedNow())
}

fun main(arguments: Array<String>) {
    val settings = Settings(arguments.toList())
    val workload =
        when (settings.workload) {
            "pingpong" -> ::pingpong
            "producer_consumer" -> ::producerConsumer
            "select" -> ::fanIn
            else -> refuse("this program cannot run ${settings.row}")
        }
    System.setProperty("kotlinx.coroutines.scheduler.core.pool.size", "${settings.workers}")
    fun measure(size: Long) = runBlocking(Dispatchers.Default) { workload(settings, size) }

    val size = settings.positive("n")
    warmUp(settings["jit_ms"]) { measure(maxOf(1L, size / maxOf(1L, settings["warmup_divisor"]))) }
    repeat(settings.positive("samples").toInt()) { println(measure(size)) }
}
