//go:build unix

package config

import (
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
	"testing"
	"time"

	"github.com/spf13/cobra"
)

// mishaps are programs that the test binary runs in a process of their own.
var mishaps = map[string]func(*cobra.Command) error{
	"panic": func(*cobra.Command) error {
		go panic("a bug")
		select {}
	},
	"two hang-ups": func(cmd *cobra.Command) error {
		_ = syscall.Kill(os.Getpid(), syscall.SIGHUP)
		<-cmd.Context().Done()
		_ = syscall.Kill(os.Getpid(), syscall.SIGHUP)
		time.Sleep(50 * time.Millisecond)
		fmt.Print("saved")
		return cmd.Context().Err()
	},
	"closed log": func(*cobra.Command) error {
		fmt.Fprintln(os.Stderr, "progress")
		fmt.Print("saved")
		return nil
	},
	"closed output": func(*cobra.Command) error {
		_, err := fmt.Fprintln(os.Stderr, "a row")
		return err
	},
}

func TestMishapsOfAProcess(t *testing.T) {
	if mishap := mishaps[os.Getenv("MISHAP")]; mishap != nil {
		root := &cobra.Command{RunE: func(cmd *cobra.Command, _ []string) error { return mishap(cmd) }}
		root.SetArgs([]string{})
		os.Exit(Main(root))
	}
	signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP) // or under nohup, children would ignore it too
	defer signal.Reset(syscall.SIGHUP)
	for name, want := range map[string]string{
		"panic": "signal: aborted", "two hang-ups": "saved" + "exit status 130", "closed log": "saved" + "exit status 0", "closed output": "exit status 141",
	} {
		reader, closed, err := os.Pipe()
		if err != nil {
			t.Fatal(err)
		}
		reader.Close()
		child := exec.Command(os.Args[0], "-test.run=TestMishapsOfAProcess")
		child.Env, child.Stderr = []string{"MISHAP=" + name}, closed
		output, _ := child.Output()
		closed.Close()
		if got := string(output) + child.ProcessState.String(); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}
