package usage

import (
	"errors"
	"io"
	"testing"
)

func TestFlagsBecomeFieldsOutsideUsersText(t *testing.T) {
	for message, want := range map[string]string{
		"--l1 is -1: add --group-l1, or --cv 5.":       "L1 is -1: add GroupL1, or Folds 5.",
		"waited 1m (--wait); check --nats.":            "waited 1m (Wait); check Broker.URL.",
		`no column "a \" --drop b"; see --drop "--l1"`: `no column "a \" --drop b"; see Drop "--l1"`,
		"old --copy.csv: a--b and 1 -- 2":              "old --copy.csv: a--b and 1 -- 2",
	} {
		if got := Reword(t.Context(), message); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
		if got := Reword(WithFlags(t.Context()), message); got != message {
			t.Errorf("a command got %s, want %s", got, message)
		}
	}
}

func TestARewordedErrorKeepsItsCauses(t *testing.T) {
	err := ForCaller(t.Context(), Errorf("--state: %w", io.EOF))
	if err.Error() != "StateDir: EOF" || !errors.Is(err, ErrInput) || !errors.Is(err, io.EOF) || Is(io.EOF) {
		t.Errorf("got %v", err)
	}
}
