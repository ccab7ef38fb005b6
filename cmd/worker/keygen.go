package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/kedge/kedge"
)

func newKeygenCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "keygen FILE",
		Short:   "Write a site's private key for masking to a new file, and print its public key",
		Example: "  worker keygen site.key",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("name one file to write the key to, as in: worker keygen site.key")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			public, err := kedge.Keygen(args[0])
			if err != nil {
				return err
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), public)
			return err
		},
	}
}
