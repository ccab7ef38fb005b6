// Package cluster is a fault-tolerant scatter and sum over shards of data that stay on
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
// In a round, the coordinator publishes one request, with a route that says who answers
// for each shard. Each worker tells it which shards it has answered. If that is late, the
// coordinator sends a small probe. The worker says what it never received and what it has
// answered, and only what was lost is sent again. A shard whose worker is lost or slow is
// asked of a replica, and the first answer counts.
//
// # Sums
//
// In a [Sum], each worker adds up its own shards' replies. A short sum goes straight to the
// coordinator. A long one is cut into slices, and each slice goes to the worker that is its
// reducer, which adds up what all workers send and passes on the total. So the coordinator
// receives one reply's worth, however many workers there are. Package summation fixes the
// order of the additions.
//
// Parts are added only within one attempt, whose route gives each shard to one worker. When
// a worker is lost or a replica answers first, the coordinator publishes the route of a new
// attempt, and the workers send the answers that they still have along it.
//
// # Masks
//
// In a masked job each worker is a site with a key, and all the sites that its policy names must
// take part. A site adds up its shards, masks the sum as package mask describes, and sends it
// straight to the coordinator. The label of a mask has every site's nonce, the round and the
// attempt. A site masks only for later rounds and attempts, and takes a new nonce when it loses its
// state or its leader. All sites then start anew together, so no total differs from an earlier
// one by a single site's part.
package cluster
