package cluster

// askable is a shard's side of a [Sum] or a [Gather].
type askable[Request, Reply any] interface {
	Request(Task) (Request, error)
	Reply(Reply) (Answer, error)
}

// Respond decodes a task of a [Sum] or a [Gather], and answers with what the function makes of it.
func Respond[Request, Reply any](ask askable[Request, Reply], task Task, answer func(Request) (Reply, error)) (Answer, error) {
	request, err := ask.Request(task)
	if err != nil {
		return nil, err
	}
	reply, err := answer(request)
	if err != nil {
		return nil, err
	}
	return ask.Reply(reply)
}
