# Two coordinators of one job: one leads and the other stands by. Each ends by printing
# the model, as the last JSON object of its log with a "coefficients" key.
apiVersion: batch/v1
kind: Job
metadata:
  name: fit
spec:
  parallelism: 2
  completions: 2
  backoffLimit: 6
  podFailurePolicy:
    rules:
      # A new pod resumes from the checkpoint. It would not mend a limit that was reached.
      - action: FailJob
        onExitCodes: {operator: In, values: [3]}
  template:
    metadata:
      labels: {app: kedge-coordinator}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9090"}
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: coordinator
          image: kedge
          command: [coordinator, fit, --config, /etc/kedge/job.toml, --user, coordinator, --wait, 10m, --json]
          envFrom:
            - configMapRef: {name: kedge-settings}
          env:
            - name: KEDGE_PASSWORD
              valueFrom:
                secretKeyRef: {name: kedge-passwords, key: COORDINATOR_PASSWORD}
          ports:
            - {name: metrics, containerPort: 9090}
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: job, mountPath: /etc/kedge}
      volumes:
        - name: job
          configMap: {name: kedge-job}
