package cluster

// Status is what the workers and coordinators on a network say of themselves.
type Status struct {
	Workers []WorkerStatus `json:"workers"`
	Jobs    []JobStatus    `json:"jobs"`
}

// WorkerStatus describes one worker.
type WorkerStatus struct {
	Name     string      `json:"name"`
	Address  Address     `json:"address"`
	Cores    int         `json:"cores"`
	Services []string    `json:"services"`
	Jobs     []WorkerJob `json:"jobs"`
}

// WorkerJob is a job that a worker holds in memory.
type WorkerJob struct {
	Name string `json:"name"`
	// Shards is how many it has been given, and Busy how many it is answering now.
	Shards int `json:"shards"`
	Busy   int `json:"busy"`
}

// JobStatus describes one coordinator. A job with a standby appears twice.
type JobStatus struct {
	// Name is the coordinator's address if the job has no name.
	Name        string  `json:"name"`
	Coordinator Address `json:"coordinator"`
	Service     string  `json:"service"`
	// State is standby, restoring, discovering, running or closing.
	State string `json:"state"`
	Term  uint64 `json:"term"`
	Round uint64 `json:"round"`
	// Waiting says what the job lacks, if anything.
	Waiting string        `json:"waiting,omitempty"`
	Shards  []ShardStatus `json:"shards"`
}

// ShardStatus describes one shard of a job.
type ShardStatus struct {
	Data  string `json:"data"`
	Bytes int64  `json:"bytes"`
	// Worker answers for it, unless empty. Replicas counts the live workers that could.
	Worker   string `json:"worker"`
	Replicas int    `json:"replicas"`
}
