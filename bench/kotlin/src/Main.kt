// The Kotlin peer. It takes the same arguments as the C++ programs, and prints the same JSON.
import java.io.File
import kotlin.system.exitProcess
import kotlin.time.Duration.Companion.milliseconds
import kotlin.time.TimeSource
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.runBlocking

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

    // The compiler needs more than the one short run that warms the other peers up.
    val size = settings.positive("n")
    val warm = TimeSource.Monotonic.markNow() + settings["jit_ms"].milliseconds
    while (warm.hasNotPassedNow()) measure(maxOf(1, size / maxOf(1, settings["warmup_divisor"])))
    println(measure(size))
}
