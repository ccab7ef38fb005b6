package transport

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestMessageThatHasJustArrivedIsNotRepeated(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o, to := newOutbox(), newMailbox(coordinators)
		done := o.hold(to, noise(10))
		done.from = to
		if o.release(done); !o.awaits(to) {
			t.Error("a request that crossed the message would have it sent again")
		}
		if time.Sleep(lingerTime); o.awaits(to) {
			t.Error("the message is under way for ever")
		}
	})
}
