// Package sim runs a job on a simulated cluster: the real state machines of package cluster
// and the job's real code, on a virtual clock and network, in one goroutine.
//
// [Forecast] runs it without faults, and says what it would cost. [Trial] runs it under the
// faults of one seed, heals them, and checks from outside that nothing unsafe happened and
// that the job ends where the forecast did. The same seed gives the same run, bit for bit.
//
// # Time
//
// A worker answers one shard at a time on each core, which takes 50 µs plus the shard's bytes at
// [Config.Speed], whatever the round computes. The coordinator handles 1 GB a second. A link
// carries one message at a time in each direction, for 10 µs plus its bytes, and the latency is the
// same between any two machines. A broker forwards a message once it has all of it, or 1 MiB.
// One above 256 KiB to a single machine costs a round trip more. Machines are dealt to the
// brokers in turn.
//
// # Faults
//
//   - A message is lost, repeated, overtaken, or held up for as much as 6 s. Calls to the store
//     are lost too, before or after they take effect, but the store is otherwise correct.
//   - A partition cuts up to three machines off from the rest and the store, in one direction
//     or both, or only from other workers. In a broker's outage nothing gets through.
//   - A slow worker's tasks take up to 200 times as long. On a slow link each checkpoint takes
//     up to 30 s, in chunks that the coordinator's other messages wait behind.
//   - A frozen machine goes on later as if no time had passed.
//   - A worker that is killed or stopped comes back empty, at a new address. A coordinator's
//     command is run again. If it dies while saving a checkpoint, that may or may not be stored.
//
// Faults are tied to rounds, so that even a quick job is hit, and last from 0.2 to 40 s. The job
// waits only 20 s for a missing shard, so some runs fail as they should and must resume. The seed
// also decides how many workers hold each file and in what order the machines start, and mostly
// has the workers add up in slices, however small the problem.
//
// # Checks
//
//   - The plan covers all the data exactly once, and a resumed state is one that the job had.
//   - Each answer was computed for that shard from that very request, and a sum is, to the bit,
//     the total of one such answer for each shard.
//   - In a masked job no number leaves a site without a mask, no mask is used for two different
//     values, and the shards of a total have all been through the same rounds.
//   - Every message decodes, and no worker acts on a leader that it knows to be deposed.
//   - The job raises no error of its own on either side, and uses no session once it is closed.
//   - After healing, every coordinator ends optimal, within the tolerance of the forecast.
//   - Workers free the job, and one that ended in calm leaves no checkpoint.
//
// The tests plant bugs to show that these checks can fail.
package sim
