// Package cluster is a fault-tolerant scatter and gather over shards of data that stay on
// their workers. It knows no numerics and no particular network.
//
// A job is sequential code written against [Cluster]; the workers' side of it is a
// [Service]. [Coordinate] and [Serve] run the two on a [Network].
//
// # State machines
//
// All decisions are made by [Coordinator] and [Worker], which have no goroutines, clock or
// randomness of their own. A driver tells a [Machine] of messages and of the time, and
// carries out its [Output]: messages to send, events to report, and operations, which are the
// calls that may block. The run loops here are one driver, and the simulator is another.
//
// # Protocol
//
// A named job's coordinator first takes the job's lease, which gives it a term. It then
// announces the job a few times a second. Workers answer each announcement with a
// heartbeat, which names their inventory of the job's data, and ignore any term below the
// highest that they have seen. The coordinator cuts the data into shards and places each
// on a worker that holds it.
//
// In a round, each worker gets one request for all its shards and sends one reply. If the
// reply is late, the coordinator sends a small probe. The worker says what it never
// received and what it has answered, and only what was lost is sent again; nothing is
// computed twice. Workers keep only caches, so a shard whose worker is lost or slow is
// simply asked of a replica, and the first answer counts.
package cluster
