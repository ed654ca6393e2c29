// The twins of the C++ workloads, with the arithmetic of common/work.h.
import java.util.concurrent.atomic.AtomicLong
import kotlinx.coroutines.channels.Channel
import kotlinx.coroutines.coroutineScope
import kotlinx.coroutines.launch
import kotlinx.coroutines.selects.select

private fun xorshift(state: Long) = (state xor (state shl 7)).let { it xor (it ushr 9) }

private fun share(total: Long, parts: Long, index: Long) =
    total * index / parts until total * (index + 1) / parts

private fun sumBelow(limit: Long) = limit * (limit - 1) / 2

/** The work for each value, drawn ahead. */
private class Delays(side: Int, meanSteps: Long, geometric: Boolean) {
    private val steps = IntArray(COUNT) { if (geometric) 0 else meanSteps.toInt() }

    init {
        var random = 0x9E3779B97F4A7C15uL.toLong() + side
        var index = 0
        while (geometric && index < COUNT) {
            random = xorshift(random)
            if (random.toULong() % (meanSteps + 1).toULong() == 0uL) index++ else steps[index]++
        }
    }

    fun workOn(value: Long): Long {
        var state = value + 1
        repeat(steps[(value % COUNT).toInt()]) { state = xorshift(state) }
        return state
    }

    private companion object {
        const val COUNT = 2048
    }
}

suspend fun pingpong(settings: Settings, size: Long): String {
    val (ping, pong) = List(2) { Channel<Long>(settings["capacity"].toInt()) }
    var ball = 0L

    val meter = Meter()
    coroutineScope {
        launch { for (received in ping) pong.send(received + 1) }
        for (trip in 0 until size) {
            ping.send(ball)
            ball = pong.receive()
        }
        ping.close()
    }
    check(ball == size) { "the count of returns is $ball" }
    return meter.finish(2 * size, ball)
}

suspend fun producerConsumer(settings: Settings, size: Long): String {
    val channels = settings.positive("channels")
    val producers = settings.positive("producers")
    val consumers = settings.positive("consumers")
    val values = (size + channels - 1) / channels
    val beforeSend = Delays(1, settings["producer_work"], settings["geometric"] != 0L)
    val afterReceive = Delays(2, settings["consumer_work"], settings["geometric"] != 0L)
    val totalReceived = AtomicLong()
    val totalWork = AtomicLong()

    suspend fun produce(channel: Channel<Long>, part: LongRange) {
        var work = 0L
        for (value in part) {
            work += beforeSend.workOn(value)
            channel.send(value)
        }
        totalWork.addAndGet(work)
    }

    suspend fun consume(channel: Channel<Long>, part: LongRange) {
        var received = 0L
        var work = 0L
        for (turn in part) {
            val value = channel.receive()
            received += value
            work += afterReceive.workOn(value)
        }
        totalReceived.addAndGet(received)
        totalWork.addAndGet(work)
    }

    val meter = Meter()
    coroutineScope {
        repeat(channels.toInt()) {
            val channel = Channel<Long>(settings["capacity"].toInt())
            for (index in 0 until maxOf(producers, consumers)) {
                if (index < producers) launch { produce(channel, share(values, producers, index)) }
                if (index < consumers) launch { consume(channel, share(values, consumers, index)) }
            }
        }
    }
    check(totalReceived.get() == channels * sumBelow(values)) { "the sum is $totalReceived" }
    return meter.finish(channels * values, totalWork.get())
}

suspend fun fanIn(settings: Settings, size: Long): String {
    val (left, right) = List(2) { Channel<Long>(settings["capacity"].toInt()) }
    val done = Channel<Unit>()
    var sum = 0L

    suspend fun produce(out: Channel<Long>, part: LongRange) {
        for (value in part) {
            select {
                out.onSend(value) {}
                done.onReceive { error("a select chose the idle case") }
            }
        }
    }

    val meter = Meter()
    coroutineScope {
        launch { produce(left, share(size, 2, 0)) }
        launch { produce(right, share(size, 2, 1)) }
        for (turn in 0 until size) {
            sum += select<Long> {
                left.onReceive { it }
                right.onReceive { it }
                done.onReceive { error("a select chose the idle case") }
            }
        }
    }
    check(sum == sumBelow(size)) { "the sum is $sum" }
    return meter.finish(size, sum)
}
